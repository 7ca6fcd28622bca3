//! A piece of space and time that can be halved, for a search within it.

use crate::expr::{Enclosure, Hull, Values, Var, Vars};
use crate::mesh::{Bounds, Point, between, difference, distance};

/// A window's hull leaves out this share of it at each side, so that a jump along its edge does not count as within.
const MARGIN: f64 = 1e-12;

/// A quadrangle over a span of time. Corners that coincide make it a triangle, a segment or a point.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Window {
    /// [i][j] is at end i of the first direction and end j of the second.
    pub corners: [[Point; 2]; 2],
    /// The least and the greatest zone in it.
    pub zones: [f64; 2],
    /// Its start and its end.
    pub times: [f64; 2],
}

/// The ways in which a window extends.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    First,
    Second,
    Time,
}

impl Direction {
    pub const ALL: [Self; 3] = [Self::First, Self::Second, Self::Time];
}

impl Window {
    /// Of a triangle, a segment or a point, in one zone, at time 0.
    pub fn of_simplex(vertices: &[Point], zone: u32) -> Self {
        let [a, b, c] = [0, 1, 2].map(|corner| vertices.get(corner).unwrap_or(&vertices[0]));
        Self { corners: [[*a, *c], [*b, *b]], zones: [f64::from(zone); 2], times: [0.0; 2] }
    }

    pub fn of_box(Bounds { low, high }: Bounds, zones: [f64; 2]) -> Self {
        Self { corners: [[low, [low[0], high[1]]], [[high[0], low[1]], high]], zones, times: [0.0; 2] }
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::of(self.corners.as_flattened().iter().copied())
    }

    /// Its extent as a share of its distance from 0, in space or in time, whichever is more.
    pub fn relative_size(&self) -> f64 {
        let bounds = self.bounds();
        let in_space = bounds.diagonal() / distance(bounds.low, [0.0; 2]);
        // Where it has no extent and lies at 0 this is NaN, which `max` passes over.
        in_space.max((self.times[1] - self.times[0]) / self.times[0])
    }

    pub fn hull(&self) -> Hull {
        let Bounds { low, high } = self.bounds();
        let mut hull = Hull::default();
        for (var, [low, high]) in [(Var::X, [low[0], high[0]]), (Var::Y, [low[1], high[1]]), (Var::T, self.times)] {
            let inset = MARGIN * (high - low);
            hull.set(var, low + inset, high - inset);
        }
        hull.set(Var::Zone, self.zones[0], self.zones[1]);
        hull
    }

    pub fn centre(&self) -> Values {
        let [first, second] = self.corners.map(|[start, end]| between(start, end, 0.5));
        let [x, y] = between(first, second, 0.5);
        let time = self.times[0].midpoint(self.times[1]);
        Values::of(&[(Var::X, x), (Var::Y, y), (Var::T, time), (Var::Zone, self.zones[0])])
    }

    /// From one side of it to the other, through its middle.
    pub fn across(&self, direction: Direction) -> Values {
        let [[a, b], [c, d]] = self.corners;
        let [x, y] = match direction {
            Direction::First => difference(between(c, d, 0.5), between(a, b, 0.5)),
            Direction::Second => difference(between(b, d, 0.5), between(a, c, 0.5)),
            Direction::Time => return Values::of(&[(Var::T, self.times[1] - self.times[0])]),
        };
        Values::of(&[(Var::X, x), (Var::Y, y)])
    }

    /// The direction in which it extends most, as a share of the `whole`, along any of these variables. `None` if it
    /// has shrunk to rounding in all of them.
    pub fn widest(&self, whole: &Hull, vars: Vars) -> Option<Direction> {
        let mut widest = None;
        let mut greatest_share = MARGIN;
        for direction in Direction::ALL {
            let across = self.across(direction);
            for var in [Var::X, Var::Y, Var::T].into_iter().filter(|&var| vars.contains(var)) {
                let range = Enclosure { low: whole.low.get(var), high: whole.high.get(var) };
                let share = across.get(var).abs() / range.width();
                if share > greatest_share && across.get(var).abs() > f64::EPSILON * range.magnitude() {
                    greatest_share = share;
                    widest = Some(direction);
                }
            }
        }
        widest
    }

    pub fn halves(&self, direction: Direction) -> [Self; 2] {
        let [[a, b], [c, d]] = self.corners;
        match direction {
            Direction::First => {
                let middle = [between(a, c, 0.5), between(b, d, 0.5)];
                [[[a, b], middle], [middle, [c, d]]].map(|corners| Self { corners, ..*self })
            }
            Direction::Second => {
                let [first, second] = [between(a, b, 0.5), between(c, d, 0.5)];
                [[[a, first], [c, second]], [[first, b], [second, d]]].map(|corners| Self { corners, ..*self })
            }
            Direction::Time => {
                let [start, end] = self.times;
                [[start, start.midpoint(end)], [start.midpoint(end), end]].map(|times| Self { times, ..*self })
            }
        }
    }
}

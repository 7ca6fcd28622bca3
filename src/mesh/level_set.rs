//! A curve that is known only as the place where a function changes its sign.

use super::curves::Bend;
use super::geometry::{Point, between, cross, difference, distance, length};

/// A point is on the curve if that passes within this share of an edge's length.
pub(super) const ON_CURVE: f64 = 1e-9;
/// A few more than a number has bits.
const HALVINGS: usize = 60;
/// The degree of a bent edge.
const ORDER: usize = 8;
/// A bent edge must come within this share of its length of the curve, plus this share of its coordinates for rounding.
const NEAR_ENOUGH: f64 = 1e-9;
const ROUNDING: f64 = 1e-14;
/// Where along the edge that is checked: between the nodes, and near the ends, where a polynomial strays most.
const CHECKED_SHARES: [f64; 3] = [0.04, 0.45, 0.96];
/// The curve is sought this share of an edge's length to either side of it.
const FARTHEST_FROM_EDGE: f64 = 0.15;

/// The curve is where this changes its sign.
pub(super) type LevelSet<'a> = &'a dyn Fn(Point) -> f64;

/// The share at which a function changes its sign, if it differs at 0 and at 1.
pub(super) fn sign_change(function: impl Fn(f64) -> f64) -> Option<f64> {
    let starts_below = function(0.0) < 0.0;
    if starts_below == (function(1.0) < 0.0) {
        return None;
    }
    let mut before = 0.0_f64;
    let mut after = 1.0;
    for _ in 0..HALVINGS {
        let middle = before.midpoint(after);
        if (function(middle) < 0.0) == starts_below {
            before = middle;
        } else {
            after = middle;
        }
    }
    Some(after)
}

/// The points to the left and to the right of one on a `chord`, at this share of the chord's length.
fn beside([x, y]: Point, chord: Point, share: f64) -> [Point; 2] {
    [share, -share].map(|by| [x - by * chord[1], y + by * chord[0]])
}

/// Whether a curve through the start of this segment also goes through its end.
pub(super) fn runs_along(level: LevelSet, [start, end]: [Point; 2]) -> bool {
    let [left, right] = beside(end, difference(end, start), ON_CURVE);
    level(left) * level(right) < 0.0
}

/// The edge that follows the curve between two of its points. `None` if no polynomial does.
pub(super) fn bend_between(level: LevelSet, ends: [Point; 2]) -> Option<Bend> {
    let [start, end] = ends;
    let chord = difference(end, start);
    // Straight across from this share of the chord.
    let on_curve = |share: f64| {
        let [left, right] = beside(between(start, end, share), chord, FARTHEST_FROM_EDGE);
        let across = sign_change(|across| level(between(left, right, across)))?;
        Some(between(left, right, across))
    };
    let mut inner = Vec::new();
    for node in 1..ORDER {
        inner.push(on_curve(node as f64 / ORDER as f64)?);
    }
    let bend = Bend::through(ends, &inner);

    let chord_length = distance(start, end);
    let allowed = NEAR_ENOUGH * chord_length + ROUNDING * length(start);
    for share in CHECKED_SHARES {
        let miss = difference(bend.point(ends, share), on_curve(share)?);
        if cross(chord, miss).abs() > allowed * chord_length {
            return None;
        }
    }
    Some(bend)
}

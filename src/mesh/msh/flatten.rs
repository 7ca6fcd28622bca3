//! Lays a flat mesh in space into x and y, or a straight one along x.

use std::cmp::Ordering;

use crate::error::{Error, Result};
use crate::format::short;
use crate::mesh::geometry::{Bounds, COORDINATE_ROUNDING, NOISE, Point};
use crate::warning::{Warning, Warnings};

type Vector = [f64; 3];

/// A coordinate is dropped if it varies by less than this share of each one that is kept. Such a tilt changes lengths
/// by half a millionth.
const SLIGHT_TILT: f64 = 1e-3;
/// A coordinate varies by noise, and not by a tilt, if the points are off their best plane by this share of its range.
const SCATTERED: f64 = 0.1;
/// A mesh may be this share of its size off a slanted plane. Slanted coordinates are rounded to the digits written,
/// which some programs cut to six.
const FLAT: f64 = 2e-6;

pub(super) fn only_outline() -> Error {
    Error::input("the file has only the lines of an outline, and no triangles").cure(
        "Gmsh saves only what is in a physical group: add a Physical Surface, and mesh with gmsh -2. \
         A line mesh must be straight, and its geometry must have no surface",
    )
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// What is left of `point − origin` across these orthonormal directions.
fn offset(point: Vector, origin: Vector, directions: &[Vector]) -> Vector {
    let mut rest = [0, 1, 2].map(|axis| point[axis] - origin[axis]);
    for &direction in directions {
        let along = dot(rest, direction);
        rest = [0, 1, 2].map(|axis| rest[axis] - along * direction[axis]);
    }
    rest
}

/// All `points`, in the plane or on the line of those that are used.
pub(super) fn flatten(
    points: &[Vector],
    is_used: &[bool],
    dimension: usize,
    warnings: &mut Warnings,
) -> Result<Vec<Point>> {
    let cloud = Cloud::new(points, is_used);
    let Some(kept) = cloud.axes_to_keep(dimension) else { return cloud.turn(dimension, warnings) };
    let Bounds { low, high } = cloud.bounds;
    let position = [0, 1, 2].map(|axis| low[axis].midpoint(high[axis]));
    let noise = NOISE * cloud.bounds.diagonal();
    let dropped: Vec<usize> = (0..3).filter(|axis| !kept.contains(axis)).collect();
    for &axis in &dropped {
        if cloud.variation(axis) > noise {
            warnings.push(Warning::CoordinateDropped { axis, variation: cloud.variation(axis) });
        }
    }
    if dropped.iter().any(|&axis| axis < dimension || position[axis].abs() > noise + cloud.variation(axis)) {
        warnings.push(Warning::MeshMoved { kept: kept.clone(), position });
    }
    Ok(points.iter().map(|point| [point[kept[0]], kept.get(1).map_or(0.0, |&axis| point[axis])]).collect())
}

struct Cloud<'a> {
    points: &'a [Vector],
    is_used: &'a [bool],
    /// Of the used points.
    bounds: Bounds<3>,
}

/// For a line mesh, a line.
struct FittedPlane {
    origin: Vector,
    /// Orthonormal.
    directions: Vec<Vector>,
    /// How far the farthest point is off it.
    bulge: f64,
}

impl<'a> Cloud<'a> {
    fn new(points: &'a [Vector], is_used: &'a [bool]) -> Self {
        let mut cloud = Self { points, is_used, bounds: Bounds::of([]) };
        cloud.bounds = Bounds::of(cloud.used());
        cloud
    }

    fn used(&self) -> impl Iterator<Item = Vector> {
        self.points.iter().zip(self.is_used).filter(|&(_, &is_used)| is_used).map(|(&point, _)| point)
    }

    fn rounding(&self, axis: usize) -> f64 {
        COORDINATE_ROUNDING * self.bounds.low[axis].abs().max(self.bounds.high[axis].abs())
    }

    /// The range of a coordinate, beyond its rounding.
    fn variation(&self, axis: usize) -> f64 {
        (self.bounds.width(axis) - self.rounding(axis)).max(0.0)
    }

    /// The `dimension` widest axes, rising, if the mesh lies near their plane or their line.
    fn axes_to_keep(&self, dimension: usize) -> Option<Vec<usize>> {
        let mut axes = vec![0, 1, 2];
        axes.sort_by(|&a, &b| self.variation(b).total_cmp(&self.variation(a)));
        let narrowest_kept = self.variation(axes[dimension - 1]);
        let widest_dropped = self.variation(axes[dimension]);
        // A thin film may be little thicker than the noise.
        let is_noise = || {
            widest_dropped <= NOISE * self.bounds.diagonal() && self.fit(dimension).bulge >= SCATTERED * widest_dropped
        };
        if widest_dropped > SLIGHT_TILT * narrowest_kept && !is_noise() {
            return None;
        }
        axes.truncate(dimension);
        axes.sort_unstable();
        Some(axes)
    }

    /// The longest offset of a used point from `origin` across these directions.
    fn farthest(&self, origin: Vector, directions: &[Vector]) -> Vector {
        let offsets = self.used().map(|point| offset(point, origin, directions));
        offsets.max_by(|&a, &b| dot(a, a).total_cmp(&dot(b, b))).unwrap_or_default()
    }

    /// Takes new axes towards the farthest points, as Gram–Schmidt with pivoting does.
    fn fit(&self, dimension: usize) -> FittedPlane {
        let origin = self.used().min_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal)).unwrap_or_default();
        let mut directions = Vec::new();
        for _ in 0..dimension {
            let farthest = self.farthest(origin, &directions);
            let length = dot(farthest, farthest).sqrt();
            directions.push(farthest.map(|part| if length > 0.0 { part / length } else { 0.0 }));
        }
        let rest = self.farthest(origin, &directions);
        FittedPlane { origin, directions, bulge: dot(rest, rest).sqrt() }
    }

    fn turn(&self, dimension: usize, warnings: &mut Warnings) -> Result<Vec<Point>> {
        let FittedPlane { origin, directions, bulge } = self.fit(dimension);
        if bulge > FLAT * self.bounds.diagonal() + (0..3).map(|axis| self.rounding(axis)).sum::<f64>() {
            if dimension == 1 {
                return Err(only_outline());
            }
            let cause = format!("the triangles lie in no one plane: this is a curved shell, {} off flat", short(bulge));
            return Err(
                Error::input(cause).cure("mesh a flat domain; for a body of revolution, set axisymmetric = true")
            );
        }
        let coordinate = |point: Vector, axis: usize| match directions.get(axis) {
            Some(&direction) => dot(offset(point, origin, &[]), direction),
            None => 0.0,
        };
        let points = self.points.iter().map(|&point| [coordinate(point, 0), coordinate(point, 1)]).collect();
        warnings.push(Warning::MeshTurned { origin, directions });
        Ok(points)
    }
}

//! Lays a flat mesh in space into x and y, or a straight one along x.

use crate::error::{Error, Result, short};
use crate::mesh::{Point, extent};

type Vector = [f64; 3];

const AXES: [&str; 3] = ["x", "y", "z"];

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
    directions.iter().fold([0, 1, 2].map(|k| point[k] - origin[k]), |rest, &direction| {
        [0, 1, 2].map(|k| rest[k] - dot(rest, direction) * direction[k])
    })
}

/// All `points` in the plane or on the line of the `used` ones.
pub(super) fn flatten(
    points: &[Vector],
    used: impl Iterator<Item = Vector> + Clone,
    dimension: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<Point>> {
    let [low, high] = used.clone().fold(extent::<3>(&[]), |[low, high], point| {
        [[0, 1, 2].map(|k| low[k].min(point[k])), [0, 1, 2].map(|k| high[k].max(point[k]))]
    });
    let widths = offset(high, low, &[]);
    let size = dot(widths, widths).sqrt();
    let rounding = |axis: usize| 8.0 * f64::EPSILON * low[axis].abs().max(high[axis].abs());

    let is_level = |axis: usize| widths[axis] <= 1e-9 * size + rounding(axis);
    let choices: &[&[usize]] = if dimension == 1 { &[&[0], &[1], &[2]] } else { &[&[0, 1], &[0, 2], &[1, 2]] };
    if let Some(kept) = choices.iter().find(|kept| (0..3).all(|axis| kept.contains(&axis) || is_level(axis))) {
        let dropped = (0..3).filter(|axis| !kept.contains(axis));
        if dropped.clone().any(|axis| axis < dimension || low[axis].abs() > 1e-9 * size) {
            let level: Vec<String> = dropped.map(|axis| format!("{} = {}", AXES[axis], short(low[axis]))).collect();
            let laid: Vec<String> =
                kept.iter().zip(AXES).map(|(&old, new)| format!("its {} axis as {new}", AXES[old])).collect();
            let place = if dimension == 1 { "on the line" } else { "in the plane" };
            warnings.push(format!(
                "the mesh lies {place} {}; it was laid out with {}",
                level.join(", "),
                laid.join(" and ")
            ));
        }
        return Ok(points.iter().map(|point| [point[kept[0]], kept.get(1).map_or(0.0, |&axis| point[axis])]).collect());
    }

    let origin = used.clone().min_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal)).unwrap_or_default();
    let farthest = |directions: &[Vector]| {
        let offsets = used.clone().map(|point| offset(point, origin, directions));
        let vector = offsets.max_by(|a, b| dot(*a, *a).total_cmp(&dot(*b, *b))).unwrap_or_default();
        let distance = dot(vector, vector).sqrt();
        (distance, vector.map(|part| if distance > 0.0 { part / distance } else { 0.0 }))
    };
    let mut directions = Vec::new();
    (0..dimension).for_each(|_| directions.push(farthest(&directions).1));
    // Slanted coordinates are rounded to the digits written, which some programs cut to six.
    let bulge = farthest(&directions).0;
    if bulge > 2e-6 * size + (0..3).map(rounding).sum::<f64>() {
        let curved = format!("the triangles lie in no one plane: this is a curved shell, {} off flat", short(bulge));
        let shell = Error::input(curved).cure("mesh a flat domain; for a body of revolution, set axisymmetric = true");
        return Err(if dimension == 1 { only_outline() } else { shell });
    }
    let shown = |vector: &Vector| format!("({})", vector.map(short).join(", "));
    let axes: Vec<String> =
        directions.iter().zip(AXES).map(|(along, new)| format!("{new} along {}", shown(along))).collect();
    let kind = if dimension == 1 { "line" } else { "plane" };
    warnings.push(format!(
        "the mesh lies in a slanted {kind}; it was laid out from {} with {}",
        shown(&origin),
        axes.join(" and ")
    ));
    let coordinate =
        |point: Vector, axis: usize| directions.get(axis).map_or(0.0, |&along| dot(offset(point, origin, &[]), along));
    Ok(points.iter().map(|&point| [coordinate(point, 0), coordinate(point, 1)]).collect())
}

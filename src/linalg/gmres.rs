//! GMRES for a fixed point x = c + T x, where T holds whatever a direct solver has left out.
//!
//! It is restarted GMRES on (1 − T) x = c, with Givens rotations.

use super::sampling::trial_vector;
use super::vectors::{add_scaled, dot, norm, scale};

/// Of the residual, relative to x. Tight enough that the results do not show when a matrix was last factored.
pub(super) const TOLERANCE: f64 = 1e-13;
/// Restarts before giving up. A regular system needs one or two.
const MOST_CYCLES: usize = 8;
/// A cycle's basis holds at most this many numbers (160 MB), within these bounds on its vectors.
const BASIS_ENTRIES: usize = 20_000_000;
const SHORTEST_CYCLE: usize = 30;
const LONGEST_CYCLE: usize = 400;
/// Where ‖T‖ is below this, the fixed-point iteration contracts. The residual that GMRES predicts is then trusted
/// without a check, and one more such iteration is added. ‖T‖ is only estimated, by `norm_of_map`.
const CONTRACTING: f64 = 0.5;
/// Steps of inverse iteration, which is enough for an order of magnitude.
const INVERSE_ITERATIONS: usize = 2;

/// Which part of the map x ↦ c + T x is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MapPart {
    /// c + T x.
    Whole,
    /// T x.
    Linear,
}

/// `map(x, part, image)` stores that part of c + T x in `image`.
pub(crate) type FixedPointMap<'a> = dyn FnMut(&[f64], MapPart, &mut [f64]) + 'a;

/// The work space, which is kept from one solve to the next.
#[derive(Default)]
pub(crate) struct Gmres {
    /// The Arnoldi vectors.
    basis: Vec<Vec<f64>>,
    /// The columns of the rotated Hessenberg matrix, one after another.
    triangle: Vec<f64>,
    rotations: Vec<Rotation>,
    /// The first residual in the basis, rotated alike. Its last entry is the norm of the latest residual.
    right_side: Vec<f64>,
    /// The correction in the basis.
    weights: Vec<f64>,
    /// The largest ‖T v‖ over the Arnoldi vectors of this solve, which is a lower bound on ‖T‖.
    norm_of_map: f64,
    /// Where x is a change of some vector, the norm of that vector. The tolerance is relative to this too.
    pub reference_norm: f64,
    /// It takes the place of `TOLERANCE` if it is greater.
    pub loose_tolerance: f64,
}

#[derive(Clone, Copy)]
struct Rotation {
    cos: f64,
    sin: f64,
}

impl Gmres {
    /// Improves `x` to the fixed point, and returns the number of iterations; `None` if it did not get there.
    pub fn solve(&mut self, map: &mut FixedPointMap, x: &mut [f64], most_iterations: usize) -> Option<usize> {
        let cycle_length = (BASIS_ENTRIES / x.len().max(1)).clamp(SHORTEST_CYCLE, LONGEST_CYCLE);
        let mut iterations = 0;
        self.norm_of_map = 0.0;
        for cycles in 0.. {
            self.reserve(0, x.len());
            map(x, MapPart::Whole, &mut self.basis[0]);
            add_scaled(&mut self.basis[0], -1.0, x);
            let residual = norm(&self.basis[0]);
            if !residual.is_finite() {
                return None;
            }
            // After a cycle, what is left may be rounding: a digit for the solve with the factor, and that of T x.
            let slack = if iterations == 0 { 1.0 } else { 10.0 + self.norm_of_map };
            let norm_of_x = norm(x).max(self.reference_norm);
            if residual <= self.tolerance() * norm_of_x * slack {
                return Some(iterations);
            }
            if iterations == most_iterations || cycles == MOST_CYCLES {
                break;
            }

            let has_converged = self.cycle(map, residual, norm_of_x, cycle_length.min(most_iterations - iterations));
            iterations += self.rotations.len();
            for (vector, &weight) in self.basis.iter().zip(&self.weights) {
                add_scaled(x, weight, vector);
            }
            if has_converged && self.norm_of_map < CONTRACTING {
                self.add_residual(x);
                return Some(iterations);
            }
        }
        None
    }

    /// ‖(1 − T)⁻¹‖ by inverse iteration: how much T amplifies errors. Infinite if 1 − T is singular.
    pub fn amplification(&mut self, map: &mut FixedPointMap, size: usize) -> f64 {
        let mut right_side = trial_vector(size);
        let mut amplification = 1.0_f64;
        for _ in 0..INVERSE_ITERATIONS {
            let mut with_right_side = |x: &[f64], part: MapPart, image: &mut [f64]| {
                map(x, MapPart::Linear, image);
                if part == MapPart::Whole {
                    add_scaled(image, 1.0, &right_side);
                }
            };
            let mut x = vec![0.0; size];
            if self.solve(&mut with_right_side, &mut x, usize::MAX).is_none() {
                return f64::INFINITY;
            }
            amplification = amplification.max(norm(&x) / norm(&right_side));
            right_side = x;
        }
        amplification
    }

    fn tolerance(&self) -> f64 {
        TOLERANCE.max(self.loose_tolerance)
    }

    fn reserve(&mut self, index: usize, length: usize) {
        if index == self.basis.len() {
            self.basis.push(Vec::new());
        }
        self.basis[index].resize(length, 0.0);
    }

    /// One Arnoldi process from the residual in `basis[0]`, whose norm is `residual`.
    /// It leaves the correction's `weights`, and returns whether they meet the tolerance.
    fn cycle(&mut self, map: &mut FixedPointMap, residual: f64, norm_of_x: f64, most_steps: usize) -> bool {
        self.triangle.clear();
        self.rotations.clear();
        self.right_side.clear();
        self.right_side.push(residual);
        for entry in &mut self.basis[0] {
            *entry /= residual;
        }
        for step in 0..most_steps {
            let subdiagonal = self.extend_basis(map, step);
            self.rotate_newest_column(step, subdiagonal);
            self.back_substitute();
            // Where T is small, `add_residual` gains one more factor of its norm, here taken twice as large as seen.
            let gain = if self.norm_of_map < CONTRACTING { 2.0 * self.norm_of_map } else { 1.0 };
            let remaining = gain * self.right_side[step + 1].abs();
            if remaining.is_nan() {
                return false;
            }
            if remaining <= self.tolerance() * norm_of_x.max(norm(&self.weights)) {
                return true;
            }
        }
        false
    }

    /// Orthogonalizes (1 − T)·basis[step] into the next vector. The Hessenberg column goes into `triangle`, but for
    /// its entry below the diagonal, which is returned.
    fn extend_basis(&mut self, map: &mut FixedPointMap, step: usize) -> f64 {
        self.reserve(step + 1, self.basis[0].len());
        let (known, later) = self.basis.split_at_mut(step + 1);
        let next = &mut later[0];
        // The work is done on T v, since v itself is in the basis and would only cancel.
        map(&known[step], MapPart::Linear, next);
        self.norm_of_map = self.norm_of_map.max(norm(next));
        for (index, vector) in known.iter().enumerate() {
            let overlap = dot(vector, next);
            add_scaled(next, -overlap, vector);
            self.triangle.push(if index == step { 1.0 - overlap } else { -overlap });
        }
        let length = norm(next);
        // What is left of (1 − T) v is minus what is left of T v.
        scale(next, if length > 0.0 { -1.0 / length } else { 0.0 });
        length
    }

    /// Applies the earlier rotations to the newest column, and a new one that removes its `subdiagonal`.
    fn rotate_newest_column(&mut self, step: usize, subdiagonal: f64) {
        let column = &mut self.triangle[step * (step + 1) / 2..];
        for (k, &Rotation { cos, sin }) in self.rotations.iter().enumerate() {
            let [upper, lower] = [column[k], column[k + 1]];
            column[k] = cos * upper + sin * lower;
            column[k + 1] = cos * lower - sin * upper;
        }
        let radius = column[step].hypot(subdiagonal);
        let rotation = Rotation { cos: column[step] / radius, sin: subdiagonal / radius };
        column[step] = radius;
        self.rotations.push(rotation);
        self.right_side.push(-rotation.sin * self.right_side[step]);
        self.right_side[step] *= rotation.cos;
    }

    /// weights = triangle⁻¹·right_side.
    fn back_substitute(&mut self) {
        let steps = self.rotations.len();
        self.weights.clear();
        self.weights.extend_from_slice(&self.right_side[..steps]);
        for step in (0..steps).rev() {
            let column = &self.triangle[step * (step + 1) / 2..][..=step];
            let weight = self.weights[step] / column[step];
            self.weights[step] = weight;
            add_scaled(&mut self.weights[..step], -weight, &column[..step]);
        }
    }

    /// One fixed-point iteration, x += residual, for free: undoing the rotations gives the residual in the basis.
    fn add_residual(&self, x: &mut [f64]) {
        let mut carried = self.right_side[self.rotations.len()];
        for (step, rotation) in self.rotations.iter().enumerate().rev() {
            add_scaled(x, rotation.cos * carried, &self.basis[step + 1]);
            carried *= -rotation.sin;
        }
        add_scaled(x, carried, &self.basis[0]);
    }
}

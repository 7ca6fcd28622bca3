//! GMRES for a fixed point x = c + T x, where T holds whatever a direct solver has left out.

use super::{add_scaled, dot, noise, norm};

/// Tight enough that the results do not show when a matrix was last factored.
const TOLERANCE: f64 = 1e-13;
const CYCLES: usize = 8;

/// `map(x, affine, image)` stores c + T x, or T x alone if `affine` is false.
pub(crate) type Map<'a> = dyn FnMut(&[f64], bool, &mut [f64]) + 'a;

/// The work space, which is kept from one solve to the next.
#[derive(Default)]
pub(crate) struct Gmres {
    basis: Vec<Vec<f64>>,
    /// The columns of the rotated Hessenberg matrix, one after another.
    triangle: Vec<f64>,
    rotations: Vec<(f64, f64)>,
    right_side: Vec<f64>,
    weights: Vec<f64>,
}

impl Gmres {
    /// Improves `x` to the fixed point, and returns how often it applied T; `None` if it did not get there.
    pub fn solve(&mut self, map: &mut Map, x: &mut [f64], most_applications: usize) -> Option<usize> {
        let longest = (20_000_000 / x.len().max(1)).clamp(30, 400);
        let (mut applications, mut norm_of_map) = (0, 0.0);
        for _ in 0..CYCLES {
            self.reserve(0, x.len());
            map(x, true, &mut self.basis[0]);
            add_scaled(&mut self.basis[0], -1.0, x);
            let (residual, size) = (norm(&self.basis[0]), norm(x));
            if !residual.is_finite() {
                return None;
            }
            // After a cycle, what is left may be the rounding of T x.
            if residual <= TOLERANCE * size * if applications == 0 { 1.0 } else { 10.0 + norm_of_map } {
                return Some(applications);
            }
            let allowed = Some(longest.min(most_applications - applications)).filter(|&allowed| allowed > 0)?;
            let (steps, converged) = self.cycle(map, residual, size, allowed, &mut norm_of_map);
            applications += steps;
            self.basis.iter().zip(&self.weights).for_each(|(vector, &weight)| add_scaled(x, weight, vector));
            if converged && norm_of_map < 0.5 {
                self.add_residual(x);
                return Some(applications);
            }
        }
        None
    }

    /// ‖(1 − T)⁻¹‖ by inverse iteration: how much T amplifies errors. Infinite if 1 − T is singular.
    pub fn amplification(&mut self, map: &mut Map, size: usize) -> f64 {
        let mut probe: Vec<f64> = (0..size).map(|index| noise(index) - 0.3).collect();
        let mut amplification = 1.0_f64;
        for _ in 0..2 {
            let mut x = vec![0.0; size];
            let mut shifted = |x: &[f64], affine: bool, image: &mut [f64]| {
                map(x, false, image);
                add_scaled(image, f64::from(u8::from(affine)), &probe);
            };
            if self.solve(&mut shifted, &mut x, usize::MAX).is_none() {
                return f64::INFINITY;
            }
            amplification = amplification.max(norm(&x) / norm(&probe));
            probe = x;
        }
        amplification
    }

    fn reserve(&mut self, index: usize, length: usize) {
        if index == self.basis.len() {
            self.basis.push(Vec::new());
        }
        self.basis[index].resize(length, 0.0);
    }

    /// One Arnoldi process from the residual in `basis[0]`. It leaves the correction's `weights`.
    fn cycle(
        &mut self,
        map: &mut Map,
        residual: f64,
        size: f64,
        longest: usize,
        norm_of_map: &mut f64,
    ) -> (usize, bool) {
        self.triangle.clear();
        self.rotations.clear();
        self.right_side.clear();
        self.right_side.push(residual);
        self.basis[0].iter_mut().for_each(|entry| *entry /= residual);
        for step in 0..longest {
            self.reserve(step + 1, self.basis[0].len());
            let (known, fresh) = self.basis.split_at_mut(step + 1);
            let next = &mut fresh[0];
            map(&known[step], false, next);
            *norm_of_map = norm_of_map.max(norm(next));
            let start = self.triangle.len();
            for vector in known.iter() {
                let overlap = dot(vector, next);
                add_scaled(next, -overlap, vector);
                self.triangle.push(-overlap);
            }
            let (column, length) = (&mut self.triangle[start..], norm(next));
            let scale = if length > 0.0 { -1.0 / length } else { 0.0 };
            next.iter_mut().for_each(|entry| *entry *= scale);
            column[step] += 1.0;
            for (k, (cos, sin)) in self.rotations.iter().enumerate() {
                (column[k], column[k + 1]) =
                    (cos * column[k] + sin * column[k + 1], cos * column[k + 1] - sin * column[k]);
            }
            let radius = column[step].hypot(length);
            let (cos, sin) = (column[step] / radius, length / radius);
            column[step] = radius;
            self.rotations.push((cos, sin));
            self.right_side.push(-sin * self.right_side[step]);
            self.right_side[step] *= cos;
            self.back_substitute();
            // Where T is small, `add_residual` gains one more factor of its norm.
            let gain = if *norm_of_map < 0.5 { 2.0 * *norm_of_map } else { 1.0 };
            let left = gain * self.right_side[step + 1].abs();
            if left.is_nan() || left <= TOLERANCE * size.max(norm(&self.weights)) {
                return (step + 1, !left.is_nan());
            }
        }
        (longest, false)
    }

    fn back_substitute(&mut self) {
        let steps = self.rotations.len();
        self.weights.clear();
        self.weights.extend_from_slice(&self.right_side[..steps]);
        for step in (0..steps).rev() {
            let column = &self.triangle[step * (step + 1) / 2..][..=step];
            self.weights[step] /= column[step];
            let weight = self.weights[step];
            add_scaled(&mut self.weights[..step], -weight, column);
        }
    }

    /// One fixed-point step for free: the residual is known in the basis.
    fn add_residual(&self, x: &mut [f64]) {
        let mut carried = self.right_side[self.rotations.len()];
        for (step, (cos, sin)) in self.rotations.iter().enumerate().rev() {
            add_scaled(x, cos * carried, &self.basis[step + 1]);
            carried *= -sin;
        }
        add_scaled(x, carried, &self.basis[0]);
    }
}

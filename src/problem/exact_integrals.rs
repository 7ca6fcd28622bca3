//! Integrals of known functions over the past and over the domain, as formulas.
//!
//! They come from adaptive or finer rules, never from a scheme's own weights, which would hide that scheme's error.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex, PoisonError};

use super::Problem;
use crate::error::{Error, Result};
use crate::expr::{Expr, Function, Op, Program, Var};
use crate::fem::integral::{MOST_RANK, SpaceKernel};
use crate::fem::{Nodes, Rule};
use crate::linalg::{Cross, DenseLu, dot, largest, noise};
use crate::memory::{Kernel, Span};

const TOLERANCE: f64 = 1e-12;
const MOST_PRODUCTS: usize = 160;
const SAMPLE_POINTS: usize = 4096;

pub(super) struct ExactIntegrals<'a> {
    problem: &'a Problem,
    zones: Vec<u32>,
}

/// Σₘ cₘ(t)·shapesₘ(x), where core·c is the vector of `histories`, the function's values at some points.
struct Products {
    shapes: Vec<Expr>,
    histories: Vec<Expr>,
    core: DenseLu,
}

impl<'a> ExactIntegrals<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, zones: problem.mesh.zones().of_cell }
    }

    /// ∫₀ᵗ kernel(t,s)·integrand(x,s) ds, where the integrand is written in t.
    pub fn over_time(&self, kernel: &Expr, integrand: &Expr) -> Result<Expr> {
        let convolved = |history: &Expr| {
            let integral = PastIntegral(Kernel::new(&(kernel * history.rename(Var::T, Var::S))));
            Expr::call(Op::computed(integral), vec![Var::T.into()])
        };
        self.transform(integrand, convolved, Expr::clone)
    }

    /// ∫ kernel(x,ξ)·integrand(ξ,t) dξ.
    pub fn over_space(&self, kernel: &Expr, integrand: &Expr, volterra: bool) -> Result<Expr> {
        let kernel = if self.problem.axisymmetric { kernel * Var::Xi * TAU } else { kernel.clone() };
        if self.problem.mesh.dimension == 1 {
            return self.transform(integrand, Expr::clone, |shape| self.over_line(&kernel, shape, volterra));
        }
        let plane = Plane::new(self, &kernel);
        self.transform(integrand, Expr::clone, |shape| plane.integral_of(shape))
    }

    /// Writes the function as Σ g(t)·h(x), and applies one linear map to each g and one to each h.
    fn transform(
        &self,
        function: &Expr,
        in_time: impl Fn(&Expr) -> Expr,
        in_place: impl Fn(&Expr) -> Expr,
    ) -> Result<Expr> {
        let separated = function.separate();
        let single = |(g, h)| Products {
            shapes: vec![h],
            histories: vec![g],
            core: DenseLu::new(1, vec![1.0]).unwrap_or_default(),
        };
        let rest = match (!separated.rest.is_zero()).then(|| self.separate_by_samples(&separated.rest)).transpose() {
            Ok(whole) => Vec::from_iter(whole),
            // Terms that cancel leave only rounding, which no sum of products fits.
            Err(_) => {
                separated.rest.summands().iter().map(|term| self.separate_by_samples(term)).collect::<Result<_>>()?
            }
        };
        let mut terms = Vec::new();
        for Products { shapes, histories, core } in separated.terms.into_iter().map(single).chain(rest) {
            let factors = Arc::new(Factors {
                histories: histories.iter().map(&in_time).collect(),
                core,
                latest: Mutex::default(),
            });
            for (index, shape) in shapes.iter().enumerate() {
                terms.push(
                    Expr::call(Op::computed(Factor(factors.clone(), index)), vec![Var::T.into()]) * in_place(shape),
                );
            }
        }
        Ok(Expr::sum(&terms))
    }

    fn separate_by_samples(&self, function: &Expr) -> Result<Products> {
        let (mesh, mut nodes) = (&self.problem.mesh, Nodes::default());
        for k in 0..SAMPLE_POINTS {
            let (cell, [a, b]) = (k * mesh.cell_count() / SAMPLE_POINTS, [noise(2 * k), noise(2 * k + 1)]);
            let reference = if mesh.dimension == 1 {
                [a, 0.0]
            } else if a + b > 1.0 {
                [1.0 - a, 1.0 - b]
            } else {
                [a, b]
            };
            nodes.push(mesh.point_in(cell, reference), self.zones[cell]);
        }
        let end = self.problem.time.as_ref().map_or(1.0, |time| time.grid.end);
        let towards_zero = (1..=100).rev().map(|power| 0.6_f64.powi(power) / 400.0);
        let times: Vec<f64> =
            towards_zero.chain((1..=400).map(|k| f64::from(k) / 400.0)).map(|share| end * share).collect();
        // A derivative may be infinite at t = 0, so each time is scaled down to the size of the later ones.
        let (program, few) = (Program::of(function), nodes.pick((0..SAMPLE_POINTS).step_by(64)));
        let sizes: Vec<f64> =
            times.iter().map(|&time| largest(&program.values(&few.inputs(time), few.len()))).collect();
        let scales: Vec<f64> = sizes.iter().map(|size| (largest(&sizes[100..]) / size).min(1.0)).collect();
        let entries = |rows: &[usize], columns: &[usize]| {
            let picked = nodes.pick(rows.iter().copied());
            let column = |&at: &usize| {
                program.values(&picked.inputs(times[at]), rows.len()).into_iter().zip(std::iter::repeat(scales[at]))
            };
            columns.iter().flat_map(column).map(|(value, scale)| value * scale).collect()
        };
        let Cross { rows, columns, core } =
            Cross::new([nodes.len(), times.len()], &entries, TOLERANCE, 128, MOST_PRODUCTS).ok_or_else(|| {
                Error::input(
                    "the data cannot be derived from this exact solution: it is not finite, or has a sharp \
                          front that moves",
                )
                .cure("choose a smoother one, or a sum of products f(x,y)*g(t)")
            })?;
        let at_point = |&row: &usize| {
            [(Var::X, nodes.x[row].into()), (Var::Y, nodes.y[row].into()), (Var::Zone, nodes.zone[row].into())]
        };
        Ok(Products {
            shapes: columns.iter().map(|&at| function.substitute(&[(Var::T, times[at].into())]) * scales[at]).collect(),
            histories: rows.iter().map(|row| function.substitute(&at_point(row))).collect(),
            core,
        })
    }

    /// From each end to x, the integral is one over the past: with x = end ± t and ξ = end ± s.
    fn over_line(&self, kernel: &Expr, shape: &Expr, volterra: bool) -> Expr {
        let mesh = &self.problem.mesh;
        let ends = |cell: usize| [0, 1].map(|end| mesh.points[mesh.cell(cell)[end] as usize][0]);
        let mut pieces: Vec<(f64, Expr)> = Vec::new();
        for cell in 0..mesh.cell_count() {
            let after_gap = cell > 0 && ends(cell - 1)[1] < ends(cell)[0];
            pieces.extend(after_gap.then(|| (ends(cell - 1)[1], Expr::default())));
            if cell == 0 || after_gap || self.zones[cell] != self.zones[cell - 1] {
                pieces.push((
                    ends(cell)[0],
                    shape.substitute(&[(Var::Zone, f64::from(self.zones[cell]).into()), (Var::X, Var::Xi.into())]),
                ));
            }
        }
        let (integrand, [[left, _], [right, _]]) = (kernel * Expr::from(Var::Xi).piecewise(&pieces), mesh.extent());
        let from_end = |&(end, sign): &(f64, f64)| {
            let along = |var: Var| Expr::from(sign) * var + end;
            let kernel = Kernel::new(&integrand.substitute(&[(Var::X, along(Var::T)), (Var::Xi, along(Var::S))]));
            Expr::call(Op::computed(PastIntegral(kernel)), vec![(Expr::from(Var::X) - end) * sign])
        };
        Expr::sum(
            &[(left, 1.0), (right, -1.0)].iter().take(if volterra { 1 } else { 2 }).map(from_end).collect::<Vec<_>>(),
        )
    }
}

/// t ↦ ∫₀ᵗ k(t,s) ds.
#[derive(Debug)]
struct PastIntegral(Kernel);

impl Function for PastIntegral {
    fn call(&self, arguments: &[f64]) -> f64 {
        self.0.integrate(arguments[0], Span::up_to(arguments[0]), 0.0).map_or(f64::NAN, |moments| moments.zeroth)
    }

    fn complaint(&self, arguments: &[f64]) -> Option<String> {
        let error = self.0.integrate(arguments[0], Span::up_to(arguments[0]), 0.0).err()?;
        Some(format!("in the integral of the exact solution, {}", error.to_string().lines().next()?))
    }
}

/// The cₘ(t) of some `Products`, kept for the latest time since every batch of points asks for them.
#[derive(Debug)]
struct Factors {
    histories: Vec<Expr>,
    core: DenseLu,
    latest: Mutex<(f64, Vec<f64>)>,
}

#[derive(Debug)]
struct Factor(Arc<Factors>, usize);

impl Function for Factor {
    fn call(&self, arguments: &[f64]) -> f64 {
        let (time, mut latest) = (arguments[0], self.0.latest.lock().unwrap_or_else(PoisonError::into_inner));
        if latest.0 != time || latest.1.is_empty() {
            *latest = (time, self.0.histories.iter().map(|history| history.at_time(time)).collect());
            self.0.core.solve(&mut latest.1);
        }
        latest.1[self.1]
    }

    fn complaint(&self, arguments: &[f64]) -> Option<String> {
        self.0
            .histories
            .iter()
            .find_map(|history| history.complaint(&crate::expr::Values::of(&[(Var::T, arguments[0])])))
    }
}

/// A rule of higher degree than the scheme's over a mesh of triangles, and the kernel's skeleton on it if it has one.
struct Plane {
    kernel: Arc<SpaceKernel>,
    nodes: Nodes,
    weights: Vec<f64>,
    skeleton: Option<Cross>,
}

impl Plane {
    fn new(integrals: &ExactIntegrals, kernel: &Expr) -> Self {
        let (mesh, rule) = (&integrals.problem.mesh, Rule::triangle(2 * integrals.problem.space.degree + 4));
        let (kernel, mut nodes, mut weights) = (SpaceKernel::new(kernel), Nodes::default(), Vec::new());
        for (cell, (reference, weight)) in
            (0..mesh.cell_count()).flat_map(|cell| rule.nodes().map(move |node| (cell, node)))
        {
            nodes.push(mesh.point_in(cell, reference), integrals.zones[cell]);
            weights.push(weight * mesh.cell_measure(cell));
        }
        let entries = |rows: &[usize], columns: &[usize]| {
            kernel.entries(&nodes.pick(rows.iter().copied()), &nodes.pick(columns.iter().copied()))
        };
        let skeleton = Cross::new([nodes.len(); 2], &entries, TOLERANCE, 256, MOST_RANK.min(nodes.len() / 8));
        Self { kernel: Arc::new(kernel), nodes, weights, skeleton }
    }

    fn integral_of(&self, shape: &Expr) -> Expr {
        let charges =
            self.nodes.values(shape, 0.0).iter().zip(&self.weights).map(|(value, weight)| value * weight).collect();
        let mut sum = PointSum { kernel: self.kernel.clone(), nodes: self.nodes.clone(), charges };
        if let Some(Cross { rows, columns, core }) = &self.skeleton {
            sum.charges = rows.iter().map(|&row| sum.call(&[self.nodes.x[row], self.nodes.y[row]])).collect();
            core.solve(&mut sum.charges);
            sum.nodes = self.nodes.pick(columns.iter().copied());
        }
        Expr::call(Op::computed(sum), vec![Var::X.into(), Var::Y.into()])
    }
}

/// (x, y) ↦ Σ charge·κ((x, y), node).
#[derive(Debug)]
struct PointSum {
    kernel: Arc<SpaceKernel>,
    nodes: Nodes,
    charges: Vec<f64>,
}

impl Function for PointSum {
    fn call(&self, arguments: &[f64]) -> f64 {
        let mut values = vec![0.0; self.charges.len()];
        self.kernel.line([arguments[0], arguments[1]], [&self.nodes.x, &self.nodes.y], false, &mut values);
        dot(&values, &self.charges)
    }
}

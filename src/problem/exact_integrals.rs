//! Integrals of known functions over the past and over the domain, as formulas.
//!
//! They come from adaptive or finer rules, never from a scheme's own weights, which would hide that scheme's error. The
//! function is first written as Σ g(t)·h(x), so that each integral is taken of a few factors and not at every point.

use std::sync::Arc;

use super::computed::{PointSum, VaryingPointSum, past_integral, solved_for};
use super::definition::Problem;
use super::subproblem::Subproblem;
use crate::error::{Error, Result};
use crate::expr::{Expr, Function, Program, Var};
use crate::fem::integral::{MOST_RANK, Reach, SpaceKernel};
use crate::fem::{Element, MappedRule, Quadrature, Reuse, Sites, Space, Sweep, SweepInput};
use crate::linalg::{Cross, CrossSearch, DenseLu, largest, multiply, noise, scale};

/// Of a sum of products that is found from samples: below any error that a study will reach.
const TOLERANCE: f64 = 1e-12;
/// A smooth function needs a few dozen. One that needs more than this has a sharp front that moves.
const MOST_PRODUCTS: usize = 160;
const SAMPLE_POINTS: usize = 4096;
/// One in so many of them tells the function's size at each time.
const STRIDE_FOR_SIZE: usize = 64;
/// The times of the samples: evenly spread ones, and before the first of those, others that shrink by a ratio.
const EVEN_TIMES: i32 = 400;
const EARLY_TIMES: i32 = 100;
const EARLY_RATIO: f64 = 0.6;
/// Over triangles, the rule is this many degrees above the scheme's.
const EXTRA_DEGREES: usize = 4;

pub(super) struct ExactIntegrals<'a> {
    problem: &'a Problem,
    /// Of each cell.
    zones: Vec<u32>,
}

/// Σₘ cₘ(t)·in_place[m], where core·c(t) = in_time.
struct ProductSum {
    in_place: Vec<Expr>,
    in_time: Vec<Expr>,
    core: DenseLu,
}

impl<'a> ExactIntegrals<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, zones: problem.mesh.zones().of_item }
    }

    /// ∫₀ᵗ kernel(t,s)·integrand(x,s) ds, where the integrand is written in t.
    pub fn over_time(&self, kernel: &Expr, integrand: &Expr) -> Result<Expr> {
        let convolved = |g: &Expr| past_integral(&(kernel * g.rename(Var::T, Var::S)), Var::T.into());
        self.transform(integrand, convolved, Expr::clone)
    }

    /// ∫ integrand(x,t) dx, over what this named integral runs over.
    pub fn total(&self, integral: &Subproblem, integrand: &Expr) -> Result<Expr> {
        let mesh = &self.problem.mesh;
        let element = Element::Lagrange { cell: mesh.reference, degree: Element::MOST_LAGRANGE_DEGREE };
        let space = Arc::new(Space::new(mesh, self.problem.symmetry, element, integral.layout()));
        let domain = integral.domain_of_integral(&space, EXTRA_DEGREES);
        let integrate = |h: &Expr| {
            let sweep = Sweep::new(&domain, std::slice::from_ref(h), Reuse::Seldom);
            sweep.integral(&SweepInput::at_time(0.0)).map_or(f64::NAN, |total| total.net).into()
        };
        self.transform(integrand, Expr::clone, integrate)
    }

    /// ∫ kernel(x,ξ,t)·integrand(ξ,t) dξ.
    pub fn over_space(&self, kernel: &Expr, integrand: &Expr, reach: Reach) -> Result<Expr> {
        let separated = kernel.separate();
        let mut terms = Vec::new();
        for term in separated.terms {
            terms.push(term.in_time * self.against_fixed_kernel(&term.in_place, integrand, reach)?);
        }
        if !separated.rest.is_zero() {
            terms.push(self.against_varying_kernel(&separated.rest, integrand, reach)?);
        }
        Ok(Expr::sum(&terms))
    }

    /// By a plain sum over a fine rule, which needs a smooth kernel.
    fn against_varying_kernel(&self, kernel: &Expr, integrand: &Expr, reach: Reach) -> Result<Expr> {
        if reach == Reach::Volterra || kernel.bends_with(Var::Xi) || kernel.bends_with(Var::Eta) {
            let cause = "the data cannot be derived through a kernel that has a kink, and changes its shape with t";
            let cure = "write the source out, or the kernel as a sum of products g(t)*k(x, xi)";
            return Err(Error::input(cause).cure(cure));
        }
        let fine = Quadrature::for_degree(self.problem.mesh.reference, self.problem.space.degree, EXTRA_DEGREES);
        let rule = self.problem.mapping().map_rule(&fine, &self.zones);
        self.transform(integrand, Expr::clone, |h| {
            let mut charges = rule.sites.values(h, 0.0);
            multiply(&mut charges, &rule.weights);
            VaryingPointSum { kernel: Program::of(kernel), sources: rule.sites.clone(), charges }.into_formula()
        })
    }

    fn against_fixed_kernel(&self, kernel: &Expr, integrand: &Expr, reach: Reach) -> Result<Expr> {
        if self.problem.mesh.is_line() {
            return self.transform(integrand, Expr::clone, |h| self.over_line(kernel, h, reach));
        }
        let plane = PlaneIntegral::new(self, kernel);
        self.transform(integrand, Expr::clone, |h| plane.of(h))
    }

    /// Writes the function as Σ g(t)·h(x), and applies one linear map to each g and one to each h.
    fn transform(&self, function: &Expr, of_g: impl Fn(&Expr) -> Expr, of_h: impl Fn(&Expr) -> Expr) -> Result<Expr> {
        let mut terms = Vec::new();
        for ProductSum { in_place, in_time, core } in self.separate(function)? {
            let factors = solved_for(core, in_time.iter().map(&of_g).collect());
            for (factor, h) in factors.into_iter().zip(&in_place) {
                terms.push(factor * of_h(h));
            }
        }
        Ok(Expr::sum(&terms))
    }

    /// By the formula as far as that goes, and the rest by samples.
    fn separate(&self, function: &Expr) -> Result<Vec<ProductSum>> {
        let separated = function.separate();
        let mut sums = Vec::new();
        for term in separated.terms {
            let core = DenseLu::new(1, vec![1.0]).unwrap_or_default();
            sums.push(ProductSum { in_place: vec![term.in_place], in_time: vec![term.in_time], core });
        }
        if separated.rest.is_zero() {
            return Ok(sums);
        }
        if let Some(sum) = self.separate_by_samples(&separated.rest) {
            sums.push(sum);
            return Ok(sums);
        }
        // Terms that cancel leave only rounding, which no sum of products fits; but each of them may have one.
        for summand in separated.rest.summands() {
            let Some(sum) = self.separate_by_samples(&summand) else {
                let cause = "the data cannot be derived from this exact solution: it is not finite, or has a sharp \
                             front that moves";
                return Err(Error::input(cause).cure("choose a smoother one, or a sum of products f(x,y)*g(t)"));
            };
            sums.push(sum);
        }
        Ok(sums)
    }

    /// A cross approximation, with points for rows and times for columns: f(x,t) ≈ Σ f(x,tₖ)·core⁻¹ₖₗ·f(xₗ,t).
    fn separate_by_samples(&self, function: &Expr) -> Option<ProductSum> {
        let program = Program::of(function);
        let sites = self.sample_points();
        let times = self.sample_times();

        // A derivative may be infinite at t = 0, so each early time is scaled down to the size of the later ones.
        let few = sites.pick((0..SAMPLE_POINTS).step_by(STRIDE_FOR_SIZE));
        let sizes: Vec<f64> =
            times.iter().map(|&time| largest(&program.values(&few.inputs(time), few.len()))).collect();
        let later_size = largest(&sizes[EARLY_TIMES as usize..]);
        let scales: Vec<f64> = sizes.iter().map(|size| (later_size / size).min(1.0)).collect();

        let entries = |rows: &[usize], columns: &[usize]| {
            let picked = sites.pick(rows.iter().copied());
            let mut entries = Vec::with_capacity(rows.len() * columns.len());
            for &column in columns {
                let mut values = program.values(&picked.inputs(times[column]), rows.len());
                scale(&mut values, scales[column]);
                entries.extend(values);
            }
            entries
        };
        let search = CrossSearch {
            height: sites.len(),
            width: times.len(),
            entries: &entries,
            tolerance: TOLERANCE,
            first_sample: 128,
            most_rank: MOST_PRODUCTS,
        };
        let Cross { rows, columns, core } = search.find()?;

        let at_time = |&column: &usize| function.substitute(&[(Var::T, times[column].into())]) * scales[column];
        let at_point = |&row: &usize| {
            let [x, y, zone] = [sites.x[row], sites.y[row], sites.zone[row]].map(Expr::from);
            function.substitute(&[(Var::X, x), (Var::Y, y), (Var::Zone, zone)])
        };
        Some(ProductSum {
            in_place: columns.iter().map(at_time).collect(),
            in_time: rows.iter().map(at_point).collect(),
            core,
        })
    }

    /// Scattered over all the cells.
    fn sample_points(&self) -> Sites {
        let mesh = &self.problem.mesh;
        let mapping = self.problem.mapping();
        let mut sites = Sites::default();
        for k in 0..SAMPLE_POINTS {
            let cell = k * mesh.cell_count() / SAMPLE_POINTS;
            let reference = mesh.reference.fold_square([noise(2 * k), noise(2 * k + 1)]);
            sites.push(mapping.point(cell, reference), self.zones[cell]);
        }
        sites
    }

    fn sample_times(&self) -> Vec<f64> {
        let end = self.problem.time.as_ref().map_or(1.0, |time| time.grid.end());
        let early = (1..=EARLY_TIMES).rev().map(|power| EARLY_RATIO.powi(power));
        let even = (1..=EVEN_TIMES).map(f64::from);
        early.chain(even).map(|steps| end * (steps / f64::from(EVEN_TIMES))).collect()
    }

    /// From each end to x, the integral is one over the past: with x = end ± t and ξ = end ± s.
    fn over_line(&self, kernel: &Expr, h: &Expr, reach: Reach) -> Expr {
        let integrand = kernel * self.problem.symmetry.weight_formula(Var::Xi) * self.along_line(h);
        let from_end = |end: f64, sign: f64| {
            let position = |var: Var| Expr::from(sign) * var + end;
            let in_time = integrand.substitute(&[(Var::X, position(Var::T)), (Var::Xi, position(Var::S))]);
            past_integral(&in_time, (Expr::from(Var::X) - end) * sign)
        };
        let bounds = self.problem.mesh.bounds();
        match reach {
            Reach::Volterra => from_end(bounds.low[0], 1.0),
            Reach::Fredholm => from_end(bounds.low[0], 1.0) + from_end(bounds.high[0], -1.0),
        }
    }

    /// A function of x and the zone as one of ξ alone, which is zero in the gaps of the mesh.
    fn along_line(&self, h: &Expr) -> Expr {
        let mesh = &self.problem.mesh;
        let mut pieces = Vec::new();
        for (cell, &zone) in self.zones.iter().enumerate() {
            let [start, _] = mesh.line_ends(cell);
            if cell > 0 {
                let [_, previous_end] = mesh.line_ends(cell - 1);
                if previous_end < start {
                    pieces.push((previous_end, Expr::default()));
                } else if zone == self.zones[cell - 1] {
                    continue;
                }
            }
            pieces.push((start, h.substitute(&[(Var::Zone, f64::from(zone).into()), (Var::X, Var::Xi.into())])));
        }
        Expr::from(Var::Xi).piecewise(&pieces)
    }
}

/// A fine rule over a mesh of triangles, and the kernel's low-rank form on its points if it has one.
struct PlaneIntegral {
    kernel: Arc<SpaceKernel>,
    rule: MappedRule,
    cross: Option<Cross>,
}

impl PlaneIntegral {
    fn new(integrals: &ExactIntegrals, kernel: &Expr) -> Self {
        let problem = integrals.problem;
        let kernel = SpaceKernel::new(kernel);
        let fine = Quadrature::triangle(2 * problem.space.degree + EXTRA_DEGREES);
        let rule = problem.mapping().map_rule(&fine, &integrals.zones);
        let pick = |indices: &[usize]| rule.sites.pick(indices.iter().copied());
        let search = CrossSearch {
            height: rule.sites.len(),
            width: rule.sites.len(),
            entries: &|rows, columns| kernel.entries(&pick(rows), &pick(columns)),
            tolerance: TOLERANCE,
            first_sample: 256,
            // A higher rank would save too little over the plain sum.
            most_rank: MOST_RANK.min(rule.sites.len() / 8),
        };
        let cross = search.find();
        Self { kernel: Arc::new(kernel), rule, cross }
    }

    /// ∫ κ(x,ξ)·h(ξ) dξ.
    fn of(&self, h: &Expr) -> Expr {
        let sites = &self.rule.sites;
        let mut charges = sites.values(h, 0.0);
        multiply(&mut charges, &self.rule.weights);
        let plain = PointSum { kernel: self.kernel.clone(), sources: sites.clone(), charges };
        let Some(Cross { rows, columns, core }) = &self.cross else { return plain.into_formula() };
        // The charges on the cross's few sources that give the same sum at its targets, and so everywhere.
        let mut charges: Vec<f64> = rows.iter().map(|&row| plain.call(&sites.point(row))).collect();
        core.solve(&mut charges);
        PointSum { kernel: self.kernel.clone(), sources: sites.pick(columns.iter().copied()), charges }.into_formula()
    }
}

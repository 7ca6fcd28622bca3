//! One bracket of the equation as an operator on vectors: G(t, u) = Σ g(t)·matrix·u − Σ g(t)·load + N(t, u).
//!
//! Whatever separates into a factor in t and one in space is assembled once. The rest is assembled when it is needed.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::expr::{Expr, Unary, Values, Var, Vars};
use crate::fem::{BilinearForm, Domain, LoadRule, MatrixAssembly, NotFinite, Space, State, VectorAssembly};
use crate::linalg::{Matrix, Pattern, Sum};
use crate::mesh::Facet;
use crate::problem::{Boundary, Coefficient, Terms};

/// Beyond this many matrices for one form, assembling anew costs less than combining them.
const MOST_MATRICES: usize = 4;

struct Scaled<T> {
    in_time: Expr,
    factor: f64,
    item: T,
}

struct Nonlinear {
    residual: VectorAssembly,
    /// Its derivatives by u, and by the rate.
    jacobians: [Option<MatrixAssembly>; 2],
}

#[derive(Default)]
pub(super) struct Operator {
    /// The formulas that it was made from, for messages.
    suspects: Vec<Coefficient>,
    time: f64,
    matrices: Vec<Scaled<Arc<Matrix>>>,
    varying_matrix: Option<(MatrixAssembly, Matrix)>,
    loads: Vec<Scaled<Vec<f64>>>,
    varying_loads: Vec<VectorAssembly>,
    nonlinear: Vec<Nonlinear>,
}

/// Makes operators on one space. Equal forms share one matrix.
pub(super) struct Assembler {
    space: Arc<Space>,
    pub pattern: Pattern,
    cells: Domain,
    load_rule: LoadRule,
    known: Vec<(BilinearForm, Arc<Matrix>)>,
}

impl Assembler {
    pub fn new(space: &Arc<Space>, load_rule: LoadRule) -> Self {
        Self {
            space: space.clone(),
            pattern: space.pattern(),
            cells: Domain::cells(space, 0),
            load_rule,
            known: Vec::new(),
        }
    }

    /// c·rate.
    pub fn capacity(&mut self, capacity: &Coefficient) -> Result<Operator> {
        let (mut operator, cells) =
            (Operator { suspects: vec![capacity.clone()], ..Operator::default() }, self.cells.clone());
        if capacity.is_nonlinear() {
            operator.add_nonlinear(&cells, [capacity.expr() * Var::Rate, Expr::default(), Expr::default()]);
        } else {
            self.add_bilinear(&mut operator, &cells, &MatrixAssembly::mass_form(capacity.expr()))?;
        }
        Ok(operator)
    }

    /// −∇·(A∇u) + b·∇u + r u − f.
    pub fn terms(&mut self, terms: &Terms) -> Result<Operator> {
        let mut operator = Operator {
            suspects: terms.all()[1..].iter().map(|&coefficient| coefficient.clone()).collect(),
            ..Operator::default()
        };
        let ([a, b, c, d], [bx, by]) = (entries(&terms.diffusion), entries(&terms.velocity));
        let zero = Expr::default;
        let form = [[terms.reaction.expr().clone(), bx, by], [zero(), a, b], [zero(), c, d]];
        let (cells, source) = (self.cells.clone(), terms.source.expr());
        if self.load_rule == LoadRule::Gauss {
            self.add(&mut operator, &cells, &form, source)?;
        } else {
            self.add(&mut operator, &cells, &form, &zero())?;
            self.add(&mut operator, &Domain::for_load(&self.space, self.load_rule), &BilinearForm::default(), source)?;
        }
        Ok(operator)
    }

    /// The outflow through a Neumann or Robin boundary: transfer·(u − ambient) − neumann.
    pub fn boundary(&mut self, boundary: &Boundary) -> Result<Operator> {
        let mut operator =
            Operator { suspects: boundary.flux_data().map(Coefficient::clone).to_vec(), ..Operator::default() };
        let inflow = boundary.neumann.expr() + boundary.transfer.expr() * boundary.ambient.expr();
        let form = MatrixAssembly::mass_form(boundary.transfer.expr());
        self.add(&mut operator, &Domain::facets(&self.space, &boundary.facets), &form, &inflow)?;
        Ok(operator)
    }

    /// A source on facets.
    pub fn inflow(&mut self, facets: &[Facet], inflow: &Coefficient) -> Result<Operator> {
        let mut operator = Operator { suspects: vec![inflow.clone()], ..Operator::default() };
        self.add(&mut operator, &Domain::facets(&self.space, facets), &BilinearForm::default(), inflow.expr())?;
        Ok(operator)
    }

    pub fn mass(&mut self) -> Result<Arc<Matrix>> {
        self.matrix(&self.cells.clone(), MatrixAssembly::mass_form(1.0))
            .map_err(|_| Error::computation("a cell's measure is not finite"))
    }

    /// Adds form(u, φ) − (source, φ). Each coefficient that uses u goes to the nonlinear part.
    fn add(&mut self, operator: &mut Operator, domain: &Domain, form: &BilinearForm, source: &Expr) -> Result<()> {
        let part =
            |expr: &Expr, nonlinear: bool| if expr.uses(Var::U) == nonlinear { expr.clone() } else { Expr::default() };
        self.add_bilinear(
            operator,
            domain,
            &form.each_ref().map(|row| row.each_ref().map(|entry| part(entry, false))),
        )?;
        operator.add_load(domain, &part(source, false))?;
        let applied = |[of_u, of_ux, of_uy]: &[Expr; 3]| {
            part(of_u, true) * Var::U + part(of_ux, true) * Var::Ux + part(of_uy, true) * Var::Uy
        };
        operator.add_nonlinear(domain, [applied(&form[0]) - part(source, true), applied(&form[1]), applied(&form[2])]);
        Ok(())
    }

    fn add_bilinear(&mut self, operator: &mut Operator, domain: &Domain, form: &BilinearForm) -> Result<()> {
        let (mut separated, mut rest): (Vec<(Expr, BilinearForm)>, BilinearForm) = Default::default();
        for (a, b) in (0..3).flat_map(|a| (0..3).map(move |b| (a, b))) {
            let parts = form[a][b].separate();
            rest[a][b] = parts.rest;
            for (in_time, in_place) in parts.terms {
                let index = separated.iter().position(|known| known.0 == in_time).unwrap_or(separated.len());
                separated.resize(separated.len().max(index + 1), (in_time, BilinearForm::default()));
                separated[index].1[a][b] = in_place;
            }
        }
        if separated.len() > MOST_MATRICES {
            (separated, rest) = (Vec::new(), form.clone());
        }
        for (in_time, form) in separated {
            // A constant factor stays outside, so that forms which differ only by it share a matrix.
            let first = form.as_flattened().iter().find(|entry| !entry.is_zero()).and_then(Expr::constant);
            let size = first.filter(|size| (1e-100..1e100).contains(&size.abs())).unwrap_or(1.0);
            let (in_time, form) = (in_time * size, form.map(|row| row.map(|entry| entry / size)));
            let item = self.matrix(domain, form).map_err(|failure| operator.blame(&failure))?;
            operator.matrices.push(Scaled { in_time, factor: 0.0, item });
        }
        if !is_zero(&rest) {
            operator.varying_matrix = Some((MatrixAssembly::new(domain, &rest, true), Matrix::zeros(&self.pattern)));
        }
        Ok(())
    }

    fn matrix(&mut self, domain: &Domain, form: BilinearForm) -> Result<Arc<Matrix>, NotFinite> {
        if let Some(known) = self.known.iter().find(|known| known.0 == form && !domain.is_boundary()) {
            return Ok(known.1.clone());
        }
        let matrix = Arc::new(MatrixAssembly::new(domain, &form, false).matrix(0.0, &self.pattern)?);
        self.known.extend((!domain.is_boundary()).then(|| (form, matrix.clone())));
        Ok(matrix)
    }
}

fn entries<const N: usize>(coefficient: &Coefficient) -> [Expr; N] {
    std::array::from_fn(|index| coefficient.entries[index].clone())
}

fn is_zero(form: &BilinearForm) -> bool {
    form.as_flattened().iter().all(Expr::is_zero)
}

impl Operator {
    fn blame(&self, failure: &NotFinite) -> Error {
        Coefficient::blame(&self.suspects, &failure.0)
    }

    fn add_load(&mut self, domain: &Domain, source: &Expr) -> Result<()> {
        let mut rest = source.clone();
        // A boundary is so small that assembling its load costs less than adding a whole vector.
        if !domain.is_boundary() {
            let parts = source.separate();
            rest = parts.rest;
            for (in_time, in_place) in parts.terms {
                let item = VectorAssembly::load(domain, &in_place, 0.0).map_err(|failure| self.blame(&failure))?;
                self.loads.push(Scaled { in_time, factor: 0.0, item });
            }
        }
        self.varying_loads.extend((!rest.is_zero()).then(|| VectorAssembly::new(domain, &[rest], true)));
        Ok(())
    }

    fn add_nonlinear(&mut self, domain: &Domain, form: [Expr; 3]) {
        if !form.iter().any(|part| part.vars().meets(Vars::SOLUTION)) {
            return;
        }
        // The slope of √u at 0 is infinite; Newton's method gets away from there with 0 in its place.
        let slope = |part: &Expr, var: Var| part.derivative(var).unary(Unary::ZeroUnlessFinite);
        let by_u = form.each_ref().map(|part| [Var::U, Var::Ux, Var::Uy].map(|var| slope(part, var)));
        let by_rate = MatrixAssembly::mass_form(slope(&form[0], Var::Rate));
        let jacobians =
            [by_u, by_rate].map(|form| (!is_zero(&form)).then(|| MatrixAssembly::new(domain, &form, false)));
        self.nonlinear.push(Nonlinear { residual: VectorAssembly::new(domain, &form, true), jacobians });
    }

    pub fn set_time(&mut self, time: f64, pattern: &Pattern) -> Result<()> {
        self.time = time;
        let matrices = self.matrices.iter_mut().map(|scaled| (&scaled.in_time, &mut scaled.factor));
        for (in_time, factor) in
            matrices.chain(self.loads.iter_mut().map(|scaled| (&scaled.in_time, &mut scaled.factor)))
        {
            *factor = in_time.at_time(time);
            if !factor.is_finite() {
                return Err(Coefficient::blame(&self.suspects, &Values::of(&[(Var::T, time)])));
            }
        }
        let Some((assembly, matrix)) = &mut self.varying_matrix else { return Ok(()) };
        matrix.combine([]);
        assembly.add_to(&State::at(time), 1.0, pattern, matrix).map_err(|failure| self.blame(&failure))
    }

    /// Whether `matrices` may change while their factors stay the same.
    pub fn is_reassembled(&self) -> bool {
        self.varying_matrix.is_some()
    }

    pub fn matrices(&self) -> impl Iterator<Item = (f64, &Matrix)> {
        let fixed = self.matrices.iter().map(|scaled| (scaled.factor, &*scaled.item));
        fixed.chain(self.varying_matrix.iter().map(|varying| (1.0, &varying.1)))
    }

    pub fn fixed_matrices(&self) -> impl Iterator<Item = &Arc<Matrix>> {
        self.matrices.iter().map(|scaled| &scaled.item)
    }

    /// Whether it is linear, with the same matrices at all times.
    pub fn is_constant(&self) -> bool {
        !self.is_nonlinear()
            && !self.is_reassembled()
            && self.matrices.iter().all(|scaled| !scaled.in_time.uses(Var::T))
    }

    pub fn add_product<'a>(&'a self, scale: f64, vector: &'a [f64], sum: &mut Sum<'a>) {
        for (factor, matrix) in self.matrices() {
            sum.add_product(scale * factor, matrix, vector);
        }
    }

    /// Adds the loads that were assembled once; `add_varying_loads` adds the others.
    pub fn add_loads<'a>(&'a self, scale: f64, sum: &mut Sum<'a>) {
        for load in &self.loads {
            sum.add(scale * load.factor, &load.item);
        }
    }

    pub fn add_varying_loads(&self, scale: f64, target: &mut [f64]) -> Result<()> {
        let mut loads = self.varying_loads.iter().filter(|_| scale != 0.0);
        loads
            .try_for_each(|load| load.add_to(&State::at(self.time), scale, target))
            .map_err(|failure| self.blame(&failure))
    }

    pub fn is_nonlinear(&self) -> bool {
        !self.nonlinear.is_empty()
    }

    pub fn add_nonlinear_part(&self, scale: f64, u: &[f64], rate: &[f64], target: &mut [f64]) -> Result<()> {
        let (state, mut parts) = (State { time: self.time, u, rate }, self.nonlinear.iter().filter(|_| scale != 0.0));
        parts.try_for_each(|part| part.residual.add_to(&state, scale, target)).map_err(|failure| self.blame(&failure))
    }

    /// Adds the derivatives of the nonlinear part by u and by the rate, each times its own scale.
    pub fn add_jacobian(
        &self,
        scales: [f64; 2],
        u: &[f64],
        rate: &[f64],
        pattern: &Pattern,
        target: &mut Matrix,
    ) -> Result<()> {
        let state = State { time: self.time, u, rate };
        for (jacobian, scale) in self.nonlinear.iter().flat_map(|part| part.jacobians.iter().zip(scales)) {
            jacobian
                .iter()
                .try_for_each(|jacobian| jacobian.add_to(&state, scale, pattern, target))
                .map_err(|failure| self.blame(&failure))?;
        }
        Ok(())
    }

    /// Whether it does not act on u at all.
    pub fn is_load(&self) -> bool {
        self.matrices().next().is_none() && !self.is_nonlinear()
    }

    /// The derivative at `u` by u, or for a capacity by the rate. A part that has no value there is left out.
    pub fn linearized(&self, u: &[f64], pattern: &Pattern) -> Matrix {
        let mut matrix = Matrix::zeros(pattern);
        matrix.combine(self.matrices());
        self.add_jacobian([1.0; 2], u, &vec![0.0; u.len()], pattern, &mut matrix).ok();
        matrix
    }

    /// G(u); for a capacity, with this `rate`.
    pub fn evaluate(&self, u: &[f64], rate: Option<&[f64]>, target: &mut [f64]) -> Result<()> {
        let mut sum = Sum::default();
        self.add_product(1.0, rate.unwrap_or(u), &mut sum);
        self.store_less_loads(&mut sum, target)?;
        self.add_nonlinear_part(1.0, u, rate.unwrap_or(&[]), target)
    }

    pub fn store_less_loads<'a>(&'a self, sum: &mut Sum<'a>, target: &mut [f64]) -> Result<()> {
        self.add_loads(-1.0, sum);
        sum.store(target);
        self.add_varying_loads(-1.0, target)
    }
}

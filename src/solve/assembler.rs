//! Makes operators from a problem's coefficients: sorts each term into linear or not, and into separable or not.

use std::sync::Arc;

use super::operator::{
    Load, NonlinearPart, Operator, OperatorKind, SHARE_OF_LEVEL, SeparatedMatrix, Timed, VaryingLoad, VaryingMatrix,
};
use super::test_functions::TestFunctions;
use crate::error::{Error, Result};
use crate::expr::{Expr, Unary, Var, Vars};
use crate::fem::{
    BilinearForm, Domain, LinearForm, LoadRule, MatrixAssembly, MatrixStore, NotFinite, Reuse, Space, Sweep,
    SweepInput, VectorAssembly,
};
use crate::linalg::{Matrix, Pattern};
use crate::problem::{Coefficient, FluxData, Joint, Terms};

/// Beyond this many matrices for one form, assembling anew costs less than combining them.
const MOST_MATRICES: usize = 4;
/// A constant within this range can be divided out of a form without overflow.
const SAFE_FACTORS: std::ops::Range<f64> = 1e-100..1e100;

/// Makes operators on one space.
pub(super) struct Assembler {
    space: Arc<Space>,
    pub pattern: Pattern,
    cells: Domain,
    load_rule: LoadRule,
    assembled: Arc<MatrixStore>,
}

/// Σ g(t)·(a form in the place alone) + rest.
#[derive(Default)]
struct SeparatedForm {
    terms: Vec<TimedForm>,
    rest: BilinearForm,
}

struct TimedForm {
    in_time: Expr,
    form: BilinearForm,
}

impl Assembler {
    pub fn new(space: &Arc<Space>, load_rule: LoadRule) -> Self {
        let assembled = space.matrices();
        Self {
            space: space.clone(),
            pattern: assembled.pattern.clone(),
            cells: Domain::cells(space, 0),
            load_rule,
            assembled,
        }
    }

    /// c·rate.
    pub fn capacity(&mut self, capacity: &Coefficient, tests: &TestFunctions) -> Result<Operator> {
        let mut operator = Operator::new(OperatorKind::Capacity, [capacity]);
        let cells = self.cells.clone();
        let weighed = tests.weigh(capacity.expr());
        if weighed.coefficients.iter().any(is_nonlinear) {
            let form = weighed.map(|coefficient| coefficient * Var::Rate);
            operator.at_points.push(VectorAssembly::new(&cells, &form, Reuse::Often));
            operator.uptakes.push(Sweep::new(&cells, &form.coefficients[..1], Reuse::Seldom));
            operator.nonlinear.push(differentiate(&cells, form));
        } else {
            self.add_matrices(&mut operator, &cells, &weighed.times_trial())?;
        }
        Ok(operator)
    }

    /// The change of the content over a step: of the enthalpy ∫c du, which for a c without u is c times the increment.
    /// An enthalpy is tested with φ alone.
    pub fn content_change(&mut self, capacity: &Coefficient, tests: &TestFunctions) -> Result<Operator> {
        if !capacity.is_nonlinear() {
            return self.capacity(capacity, tests);
        }
        let cells = &self.cells;
        let c = capacity.expr();
        let mut operator = Operator::new(OperatorKind::Enthalpy, [capacity]);
        operator.at_points.push(VectorAssembly::enthalpy_change(cells, c));
        let at_end = c.substitute(&[(Var::U, Expr::from(Var::U) + Var::Rate)]);
        operator.nonlinear.push(NonlinearPart {
            domain: cells.clone(),
            form: LinearForm::source(c * Var::Rate),
            by_u: None,
            by_rate: Some(MatrixAssembly::new(cells, &BilinearForm::mass(at_end), Reuse::Seldom)),
        });
        operator.uptakes.push(Sweep::over_u(cells, c, &Var::Rate.into(), Reuse::Seldom));
        operator.uptakes.push(Sweep::new(cells, &[Expr::default(), level(c)], Reuse::Seldom));
        Ok(operator)
    }

    /// −∇·(A∇u) + b·∇u + r u − f.
    pub fn terms(&mut self, terms: &Terms, tests: &TestFunctions) -> Result<Operator> {
        let mut operator = Operator::new(OperatorKind::Cells, terms.all_but_capacity());
        let cells = self.cells.clone();
        let source = terms.source.expr();
        if self.load_rule == LoadRule::Gauss {
            self.add(&mut operator, &cells, &tests.form_of(terms), &tests.weigh(source))?;
            return Ok(operator);
        }
        // The other rules have no gradients, so the upwind part has Gauss points in any case.
        let for_load = Domain::for_load(&self.space, self.load_rule);
        self.add(&mut operator, &cells, &tests.form_of(terms), &tests.upwind_part().weigh(source))?;
        self.add(&mut operator, &for_load, &BilinearForm::default(), &tests.plain_part().weigh(source))?;
        Ok(operator)
    }

    /// The outflow through a Neumann or Robin boundary.
    pub fn boundary(&mut self, domain: &Domain, data: &FluxData) -> Result<Operator> {
        self.flux(Operator::new(OperatorKind::Boundary, data.all()), domain, &data.outflow())
    }

    /// A source on facets or at points.
    pub fn inflow(&mut self, domain: &Domain, inflow: &Coefficient) -> Result<Operator> {
        self.flux(Operator::new(OperatorKind::Boundary, [inflow]), domain, &-inflow.expr().clone())
    }

    /// A `flux` from the first side of a joint to its second, which is linear in u.
    pub fn transfer(&mut self, joint: &Joint, flux: &Expr) -> Result<Operator> {
        let operator = Operator::new(OperatorKind::Boundary, joint.coefficients());
        if flux.is_zero() {
            return Ok(operator);
        }
        self.flux(operator, &Domain::across(&self.space, &joint.pairs), flux)
    }

    fn flux(&mut self, mut operator: Operator, domain: &Domain, outflow: &Expr) -> Result<Operator> {
        if outflow.is_zero() {
            return Ok(operator);
        }
        let form = LinearForm::source(outflow);
        operator.at_points.push(VectorAssembly::new(domain, &form, Reuse::Often));
        let corrected = outflow + slope(outflow, Var::U) * Var::Rate;
        operator.uptakes.push(Sweep::new(domain, &[corrected], Reuse::Often));
        if operator.suspects.iter().any(Coefficient::is_nonlinear) {
            operator.nonlinear.push(differentiate(domain, form));
        } else {
            self.add_matrices(&mut operator, domain, &form.linearized(Expr::derivative))?;
        }
        Ok(operator)
    }

    pub fn mass(&mut self) -> Result<Arc<Matrix>> {
        let cells = self.cells.clone();
        self.matrix(&cells, BilinearForm::mass(1.0)).map_err(|_| Error::computation("a cell's measure is not finite"))
    }

    /// Adds form(u, φ) − source(φ). Each coefficient that uses u goes to the nonlinear part.
    fn add(
        &mut self,
        operator: &mut Operator,
        domain: &Domain,
        form: &BilinearForm,
        source: &LinearForm,
    ) -> Result<()> {
        let if_linear = |formula: &Expr| if is_nonlinear(formula) { Expr::default() } else { formula.clone() };
        let if_nonlinear = |formula: &Expr| if is_nonlinear(formula) { formula.clone() } else { Expr::default() };
        self.add_matrices(operator, domain, &form.map(if_linear))?;
        self.add_loads(operator, domain, &source.map(if_linear))?;
        add_nonlinear(operator, domain, form.map(if_nonlinear).applied_to_u().minus(&source.map(if_nonlinear)));
        Ok(())
    }

    fn add_matrices(&mut self, operator: &mut Operator, domain: &Domain, form: &BilinearForm) -> Result<()> {
        let mut separated = separate(form);
        if separated.terms.len() > MOST_MATRICES {
            separated = SeparatedForm { terms: Vec::new(), rest: form.clone() };
        }
        let SeparatedForm { terms, rest } = separated;
        for TimedForm { in_time, form } in terms {
            // A constant factor stays outside, so that forms which differ only by it share a matrix.
            let leading = form.entries().iter().find(|entry| !entry.is_zero()).and_then(Expr::constant);
            let factor = leading.filter(|factor| SAFE_FACTORS.contains(&factor.abs())).unwrap_or(1.0);
            let matrix = self.separated_matrix(domain, form.map(|entry| entry / factor));
            operator.matrices.push(Timed::new(in_time * factor, matrix.map_err(|failure| operator.blame(&failure))?));
        }
        if !rest.is_zero() {
            let assembly = MatrixAssembly::new(domain, &rest, Reuse::Often);
            operator.varying_matrix = Some(VaryingMatrix { assembly, matrix: Matrix::zeros(&self.pattern) });
            let [uptake, ..] = rest.applied_to_u().coefficients;
            if operator.kind == OperatorKind::Capacity {
                operator.uptakes.push(Sweep::new(domain, &[uptake.rename(Var::U, Var::Rate)], Reuse::Often));
            } else if operator.kind == OperatorKind::Cells && !uptake.is_zero() {
                operator.uptakes.push(Sweep::new(domain, &[uptake], Reuse::Often));
            }
        }
        Ok(())
    }

    fn separated_matrix(&mut self, domain: &Domain, form: BilinearForm) -> Result<SeparatedMatrix, NotFinite> {
        let summed = form.tested_by_one();
        let mut column_sums = None;
        if !summed.is_zero() && !domain.is_boundary() {
            column_sums = Some(VectorAssembly::new(domain, &summed, Reuse::Seldom).vector(&SweepInput::at_time(0.0))?);
        }
        Ok(SeparatedMatrix { matrix: self.matrix(domain, form)?, column_sums })
    }

    fn add_loads(&self, operator: &mut Operator, domain: &Domain, source: &LinearForm) -> Result<()> {
        let SeparatedForm { terms, rest } = separate(&source.times_trial());
        for TimedForm { in_time, form } in terms {
            let assembly = VectorAssembly::new(domain, &form.with_trial_one(), Reuse::Seldom);
            let load = assembly.vector(&SweepInput::at_time(0.0)).map_err(|failure| operator.blame(&failure))?;
            operator.loads.push(Timed::new(in_time, Load::new(load)));
        }
        if !rest.is_zero() {
            let assembly = VectorAssembly::new(domain, &rest.with_trial_one(), Reuse::Often);
            operator.varying_loads.push(VaryingLoad { assembly, vector: self.space.zeros() });
        }
        Ok(())
    }

    fn matrix(&mut self, domain: &Domain, form: BilinearForm) -> Result<Arc<Matrix>, NotFinite> {
        let is_shared = !domain.is_boundary();
        if is_shared && let Some(matrix) = self.assembled.get(&form) {
            return Ok(matrix);
        }
        let mut matrix = Matrix::zeros(&self.pattern);
        MatrixAssembly::new(domain, &form, Reuse::Seldom).store(&SweepInput::at_time(0.0), &mut matrix)?;
        let matrix = Arc::new(matrix);
        if is_shared {
            self.assembled.insert(form, matrix.clone());
        }
        Ok(matrix)
    }
}

/// Separates each coefficient, and gathers those with the same g(t) into one form.
fn separate(form: &BilinearForm) -> SeparatedForm {
    let mut separated = SeparatedForm::default();
    for (position, entry) in form.entries().iter().enumerate() {
        let parts = entry.separate();
        separated.rest.entries_mut()[position] = parts.rest;
        for term in parts.terms {
            let terms = &mut separated.terms;
            let index = terms.iter().position(|known| known.in_time == term.in_time).unwrap_or(terms.len());
            if index == terms.len() {
                terms.push(TimedForm { in_time: term.in_time, form: BilinearForm::default() });
            }
            terms[index].form.entries_mut()[position] = term.in_place;
        }
    }
    separated
}

fn is_nonlinear(coefficient: &Expr) -> bool {
    coefficient.vars().intersects(Vars::SOLUTION)
}

pub(super) fn add_nonlinear(operator: &mut Operator, domain: &Domain, form: LinearForm) {
    if form.is_zero() {
        return;
    }
    operator.at_points.push(VectorAssembly::new(domain, &form, Reuse::Often));
    let [uptake, ..] = &form.coefficients;
    if !uptake.is_zero() {
        operator.uptakes.push(Sweep::new(domain, &[uptake.clone(), level(&slope(uptake, Var::U))], Reuse::Often));
    }
    operator.nonlinear.push(differentiate(domain, form));
}

fn differentiate(domain: &Domain, form: LinearForm) -> NonlinearPart {
    let unless_zero = |form: BilinearForm| {
        if form.is_zero() { None } else { Some(MatrixAssembly::new(domain, &form, Reuse::Seldom)) }
    };
    NonlinearPart {
        domain: domain.clone(),
        by_u: unless_zero(form.linearized(slope)),
        by_rate: unless_zero(form.map(|coefficient| slope(coefficient, Var::Rate)).times_trial()),
        form,
    }
}

/// The diagonal of a domain's mass matrix, which is positive at every degree.
pub(super) fn lumped_masses(domain: &Domain, pattern: &Pattern) -> Vec<f64> {
    let assembly = MatrixAssembly::new(domain, &BilinearForm::mass(1.0), Reuse::Seldom);
    let mut mass = Matrix::zeros(pattern);
    // Only a formula can fail, and this one is 1.
    assembly.add_to(&SweepInput::at_time(0.0), 1.0, &mut mass).ok();
    mass.diagonal()
}

/// The slope of √u at 0 is infinite; Newton's method gets away from there with 0 in its place.
pub(super) fn slope(formula: &Expr, var: Var) -> Expr {
    formula.derivative(var).unary(Unary::ZeroUnlessFinite)
}

/// What counts towards a gross amount, of a term with this slope in u.
fn level(slope: &Expr) -> Expr {
    (slope * Var::U).unary(Unary::Abs) * SHARE_OF_LEVEL
}

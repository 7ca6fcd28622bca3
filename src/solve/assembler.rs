//! Makes operators from a problem's coefficients: sorts each term into linear or not, and into separable or not.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::operator::{
    LinkDerivative, LinkedMatrix, Load, NonlinearPart, Operator, OperatorKind, SHARE_OF_LEVEL, SeparatedMatrix, Timed,
    VaryingLoad, VaryingMatrix,
};
use super::spaces::Spaces;
use super::test_functions::TestFunctions;
use crate::error::{Error, Result};
use crate::expr::{Expr, Unary, Var, Vars};
use crate::fem::{
    BilinearForm, Domain, LinearForm, LoadRule, MatrixAssembly, MatrixStore, NotFinite, Part, Reuse, Space, Sweep,
    SweepInput, VectorAssembly,
};
use crate::linalg::{Matrix, Pattern};
use crate::problem::{Coefficient, FluxData, Joint, Subproblem, Terms};

/// Beyond this many matrices for one form, assembling anew costs less than combining them.
const MOST_MATRICES: usize = 4;
/// A constant within this range can be divided out of a form without overflow.
const SAFE_FACTORS: std::ops::Range<f64> = 1e-100..1e100;

/// Makes operators for the equation of one unknown.
pub(super) struct Assembler<'a> {
    problem: Subproblem<'a>,
    spaces: &'a Spaces,
    /// See `Operator::moving`.
    moving: Vars,
    space: Arc<Space>,
    pub pattern: Pattern,
    cells: Domain,
    load_rule: LoadRule,
    /// The matrices of this space by their forms, so that none is assembled twice.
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

/// Terms that are linear in u, and in each link.
#[derive(Default)]
struct LinearTerms {
    /// By the link that they act on; `None` is u.
    forms: BTreeMap<Option<usize>, BilinearForm>,
}

impl LinearTerms {
    /// Adds coefficient·(the part of u or of a link that `var` is)·(this part of the test function).
    fn add(&mut self, test: usize, var: Var, coefficient: &Expr) {
        let Some(part) = Part::in_var(var) else { return };
        let entry = &mut self.forms.entry(var.link()).or_default().coefficients[test][part as usize];
        *entry = &*entry + coefficient;
    }
}

impl<'a> Assembler<'a> {
    pub fn new(problem: Subproblem<'a>, spaces: &'a Spaces) -> Self {
        let own_stage = problem.stages().into_iter().find(|members| members.contains(&problem.index));
        let members = own_stage.unwrap_or_default();
        let space = spaces.of(problem.index);
        let assembled = space.matrices();
        Self {
            problem,
            spaces,
            moving: problem.links_moving_with(&members),
            space: space.clone(),
            pattern: assembled.pattern.clone(),
            cells: Domain::cells(space, 0),
            load_rule: problem.space.load,
            assembled,
        }
    }

    pub fn spaces(&self) -> &'a Spaces {
        self.spaces
    }

    /// That of the unknown itself, or of a link.
    pub fn space_of(&self, link: Option<usize>) -> &'a Arc<Space> {
        self.spaces.of(self.source_of(link))
    }

    fn source_of(&self, link: Option<usize>) -> usize {
        link.map_or(self.problem.index, |link| self.problem.links[link].source)
    }

    /// The zero operator, for the terms of these coefficients.
    pub fn operator<'c>(&self, kind: OperatorKind, suspects: impl IntoIterator<Item = &'c Coefficient>) -> Operator {
        Operator { kind, suspects: suspects.into_iter().cloned().collect(), moving: self.moving, ..Operator::default() }
    }

    /// c·rate.
    pub fn capacity(&mut self, capacity: &Coefficient, tests: &TestFunctions) -> Result<Operator> {
        let mut operator = self.operator(OperatorKind::Capacity, [capacity]);
        let cells = self.cells.clone();
        let weighed = tests.weigh(capacity.expr());
        if weighed.coefficients.iter().any(is_nonlinear) {
            let form = weighed.map(|coefficient| coefficient * Var::Rate);
            operator.at_points.push(VectorAssembly::new(&cells, &form, Reuse::Often));
            operator.uptakes.push(Sweep::new(&cells, &form.coefficients[..1], Reuse::Seldom));
            operator.nonlinear.push(differentiate(&cells, form, self.moving));
        } else {
            self.add_matrices(&mut operator, &cells, &weighed.times_trial())?;
        }
        Ok(operator)
    }

    /// The change of the content over a step: of the enthalpy ∫c du, which for a c without u is c times the increment.
    /// An enthalpy is tested with φ alone.
    pub fn content_change(&mut self, capacity: &Coefficient, tests: &TestFunctions) -> Result<Operator> {
        if !capacity.has_enthalpy() {
            return self.capacity(capacity, tests);
        }
        let cells = &self.cells;
        let c = capacity.expr();
        let mut operator = self.operator(OperatorKind::Enthalpy, [capacity]);
        operator.at_points.push(VectorAssembly::enthalpy_change(cells, c));
        let at_end = c.substitute(&[(Var::U, Expr::from(Var::U) + Var::Rate)]);
        operator.nonlinear.push(NonlinearPart {
            domain: cells.clone(),
            form: LinearForm::source(c * Var::Rate),
            by_u: None,
            by_links: Vec::new(),
            by_rate: Some(MatrixAssembly::new(cells, &BilinearForm::mass(at_end), Reuse::Seldom)),
        });
        operator.uptakes.push(Sweep::over_u(cells, c, &Var::Rate.into(), Reuse::Seldom));
        operator.uptakes.push(Sweep::new(cells, &[Expr::default(), level(c)], Reuse::Seldom));
        Ok(operator)
    }

    /// c·(the rate or the increment of another field), for terms that act on one.
    pub fn linked_capacity(&mut self, terms: &Terms, rate: usize, tests: &TestFunctions) -> Result<Operator> {
        let mut operator = self.operator(OperatorKind::Cells, [&terms.capacity]);
        let form = tests.weigh(terms.capacity.expr()).times_trial();
        self.add_in_cells(&mut operator, &form, Some(rate), &LinearForm::default())?;
        Ok(operator)
    }

    /// −∇·(A∇u) + b·∇u + r u − f, with what the terms act on for u.
    pub fn terms(&mut self, terms: &Terms, tests: &TestFunctions) -> Result<Operator> {
        let mut operator = self.operator(OperatorKind::Cells, terms.all_but_capacity());
        let source = terms.source.expr();
        if self.load_rule == LoadRule::Gauss {
            self.add_in_cells(&mut operator, &tests.form_of(terms), terms.on, &tests.weigh(source))?;
            return Ok(operator);
        }
        // The other rules have no gradients, so the upwind part has Gauss points in any case.
        self.add_in_cells(&mut operator, &tests.form_of(terms), terms.on, &tests.upwind_part().weigh(source))?;
        let for_load = Domain::for_load(&self.space, self.load_rule);
        let source = tests.plain_part().weigh(source);
        self.add_loads(&mut operator, &for_load, &source.map(if_linear))?;
        add_nonlinear(&mut operator, &for_load, LinearForm::default().minus(&source.map(if_nonlinear)));
        Ok(operator)
    }

    /// The outflow through a Neumann or Robin boundary.
    pub fn boundary(&mut self, domain: &Domain, data: &FluxData) -> Result<Operator> {
        self.flux(self.operator(OperatorKind::Boundary, data.all()), domain, &data.outflow())
    }

    /// A source on facets or at points.
    pub fn inflow(&mut self, domain: &Domain, inflow: &Coefficient) -> Result<Operator> {
        self.flux(self.operator(OperatorKind::Boundary, [inflow]), domain, &-inflow.expr().clone())
    }

    /// A `flux` from the first side of a joint to its second, which is linear in u.
    pub fn transfer(&mut self, joint: &Joint, flux: &Expr) -> Result<Operator> {
        let operator = self.operator(OperatorKind::Boundary, joint.coefficients());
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
        let by_link = |link: usize| form.linearized_in(Some(link), Expr::derivative);
        let is_linear = if self.problem.is_coupled() {
            outflow.as_affine().is_some() && outflow.vars().links().all(|link| is_separable(&by_link(link)))
        } else {
            !operator.suspects.iter().any(Coefficient::is_nonlinear)
        };
        if is_linear {
            self.add_matrices(&mut operator, domain, &form.linearized(Expr::derivative))?;
            for link in outflow.vars().links() {
                self.add_linked_matrices(&mut operator, domain, link, &by_link(link))?;
            }
        } else if moves(&form, self.moving) {
            operator.nonlinear.push(differentiate(domain, form, self.moving));
        }
        Ok(operator)
    }

    /// With the trial functions of the unknown itself, or of a link.
    pub fn mass(&mut self, on: Option<usize>) -> Result<Arc<Matrix>> {
        let mass = self.matrix(&self.cells, on, BilinearForm::mass(1.0));
        mass.map_err(|_| Error::computation("a cell's measure is not finite"))
    }

    /// Adds form(u or the link `on`, φ) − source(φ). Each coefficient that uses the solution goes to the nonlinear
    /// part. A coupled problem is spared that for a source that is linear in it, so that it is factored once.
    fn add_in_cells(
        &mut self,
        operator: &mut Operator,
        form: &BilinearForm,
        on: Option<usize>,
        source: &LinearForm,
    ) -> Result<()> {
        let cells = self.cells.clone();
        let mut linear = LinearTerms::default();
        linear.forms.insert(on, form.map(if_linear));
        let mut loads = source.map(if_linear);
        let mut nonlinear_source = source.map(if_nonlinear);
        for (test, coefficient) in nonlinear_source.coefficients.iter_mut().enumerate() {
            if self.problem.is_coupled()
                && !coefficient.is_zero()
                && let Some(affine) = coefficient.as_affine()
            {
                loads.coefficients[test] = affine.offset;
                for (var, slope) in affine.slopes {
                    linear.add(test, var, &-slope);
                }
                *coefficient = Expr::default();
            }
        }

        let mut nonlinear = form.map(if_nonlinear).applied_to(on).minus(&nonlinear_source);
        for (link, form) in linear.forms {
            match link {
                None => self.add_matrices(operator, &cells, &form)?,
                Some(link) if is_separable(&form) => self.add_linked_matrices(operator, &cells, link, &form)?,
                Some(_) => nonlinear = nonlinear.minus(&form.map(|entry| -entry.clone()).applied_to(link)),
            }
        }
        self.add_loads(operator, &cells, &loads)?;
        add_nonlinear(operator, &cells, nonlinear);
        Ok(())
    }

    /// The form must be separable.
    fn add_linked_matrices(
        &self,
        operator: &mut Operator,
        domain: &Domain,
        link: usize,
        form: &BilinearForm,
    ) -> Result<()> {
        for term in separate(form).terms {
            let timed = self.timed_matrix(domain, Some(link), term).map_err(|failure| operator.blame(&failure))?;
            operator.linked.push(LinkedMatrix { link, timed });
        }
        Ok(())
    }

    fn add_matrices(&mut self, operator: &mut Operator, domain: &Domain, form: &BilinearForm) -> Result<()> {
        let mut separated = separate(form);
        if separated.terms.len() > MOST_MATRICES {
            separated = SeparatedForm { terms: Vec::new(), rest: form.clone() };
        }
        let SeparatedForm { terms, rest } = separated;
        for term in terms {
            let timed = self.timed_matrix(domain, None, term).map_err(|failure| operator.blame(&failure))?;
            operator.matrices.push(timed);
        }
        if !rest.is_zero() {
            let assembly = MatrixAssembly::new(domain, &rest, Reuse::Often);
            operator.varying_matrix = Some(VaryingMatrix { assembly, matrix: Matrix::zeros(&self.pattern) });
            let [uptake, ..] = rest.applied_to(None).coefficients;
            if operator.kind == OperatorKind::Capacity {
                operator.uptakes.push(Sweep::new(domain, &[uptake.rename(Var::U, Var::Rate)], Reuse::Often));
            } else if operator.kind == OperatorKind::Cells && !uptake.is_zero() {
                operator.uptakes.push(Sweep::new(domain, &[uptake], Reuse::Often));
            }
        }
        Ok(())
    }

    fn timed_matrix(
        &self,
        domain: &Domain,
        on: Option<usize>,
        term: TimedForm,
    ) -> Result<Timed<SeparatedMatrix>, NotFinite> {
        // A constant factor stays outside, so that forms which differ only by it share a matrix.
        let leading = term.form.entries().iter().find(|entry| !entry.is_zero()).and_then(Expr::constant);
        let factor = leading.filter(|factor| SAFE_FACTORS.contains(&factor.abs())).unwrap_or(1.0);
        let form = term.form.map(|entry| entry / factor);

        let summed = form.tested_by_one();
        let mut column_sums = None;
        if !summed.is_zero() && !domain.is_boundary() {
            let of_trial = if on.is_some() { &Domain::cells(self.space_of(on), 0) } else { domain };
            let assembly = VectorAssembly::new(of_trial, &summed, Reuse::Seldom);
            column_sums = Some(assembly.vector(&SweepInput::at_time(0.0))?);
        }
        let in_time = term.in_time * factor;
        let matrix = self.matrix(domain, on, form)?;
        Ok(Timed::new(in_time, SeparatedMatrix { matrix, column_sums }))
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

    fn matrix(&self, domain: &Domain, on: Option<usize>, form: BilinearForm) -> Result<Arc<Matrix>, NotFinite> {
        let trial = self.space_of(on);
        let is_square = Arc::ptr_eq(trial, &self.space);
        let is_shared = is_square && !domain.is_boundary();
        if is_shared && let Some(matrix) = self.assembled.get(&form) {
            return Ok(matrix);
        }
        let pattern =
            if is_square { &self.pattern } else { &self.spaces.pattern(self.problem.index, self.source_of(on)) };
        let mut matrix = Matrix::zeros(pattern);
        MatrixAssembly::new(domain, &form, Reuse::Seldom).store_block(&SweepInput::at_time(0.0), trial, &mut matrix)?;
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
            if let Some(known) = separated.terms.iter_mut().find(|known| known.in_time == term.in_time) {
                known.form.entries_mut()[position] = term.in_place;
            } else {
                let mut form = BilinearForm::default();
                form.entries_mut()[position] = term.in_place;
                separated.terms.push(TimedForm { in_time: term.in_time, form });
            }
        }
    }
    separated
}

fn is_nonlinear(coefficient: &Expr) -> bool {
    coefficient.vars().intersects(Vars::SOLUTION)
}

fn if_linear(formula: &Expr) -> Expr {
    if is_nonlinear(formula) { Expr::default() } else { formula.clone() }
}

fn if_nonlinear(formula: &Expr) -> Expr {
    if is_nonlinear(formula) { formula.clone() } else { Expr::default() }
}

fn is_separable(form: &BilinearForm) -> bool {
    let separated = separate(form);
    separated.rest.is_zero() && separated.terms.len() <= MOST_MATRICES
}

/// Whether it uses u, or one of these links.
fn moves(form: &LinearForm, moving: Vars) -> bool {
    form.vars().intersects(Vars::of(&Part::ALL.map(Part::of_u)).union(moving))
}

/// Adds a form that is evaluated at the quadrature points, with its uptake and its derivatives.
pub(super) fn add_nonlinear(operator: &mut Operator, domain: &Domain, form: LinearForm) {
    if form.is_zero() {
        return;
    }
    operator.at_points.push(VectorAssembly::new(domain, &form, Reuse::Often));
    let [uptake, ..] = &form.coefficients;
    if !uptake.is_zero() {
        operator.uptakes.push(Sweep::new(domain, &[uptake.clone(), level(&slope(uptake, Var::U))], Reuse::Often));
    }
    if moves(&form, operator.moving) {
        operator.nonlinear.push(differentiate(domain, form, operator.moving));
    }
}

fn differentiate(domain: &Domain, form: LinearForm, moving: Vars) -> NonlinearPart {
    let unless_zero = |form: BilinearForm| {
        if form.is_zero() { None } else { Some(MatrixAssembly::new(domain, &form, Reuse::Seldom)) }
    };
    let mut by_links = Vec::new();
    for link in form.vars().links() {
        if moving.contains(Var::linked(link))
            && let Some(assembly) = unless_zero(form.linearized_in(Some(link), slope))
        {
            by_links.push(LinkDerivative { link, assembly });
        }
    }
    NonlinearPart {
        domain: domain.clone(),
        by_links,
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

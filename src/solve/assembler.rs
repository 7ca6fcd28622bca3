//! Makes operators from a problem's coefficients: sorts each term into linear or not, and into separable or not.

use std::sync::Arc;

use super::operator::{NonlinearPart, Operator, Timed, VaryingMatrix};
use crate::error::{Error, Result};
use crate::expr::{Expr, Unary, Var, Vars};
use crate::fem::{
    BilinearForm, Domain, LinearForm, LoadRule, MatrixAssembly, NotFinite, Reuse, Space, SweepInput, VectorAssembly,
};
use crate::linalg::{Matrix, Pattern};
use crate::mesh::Facet;
use crate::problem::{Coefficient, FluxData, Terms};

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
    /// The forms over the cells so far, so that equal ones share one matrix.
    assembled: Vec<AssembledForm>,
}

struct AssembledForm {
    form: BilinearForm,
    matrix: Arc<Matrix>,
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
        Self {
            space: space.clone(),
            pattern: space.pattern(),
            cells: Domain::cells(space, 0),
            load_rule,
            assembled: Vec::new(),
        }
    }

    /// c·rate.
    pub fn capacity(&mut self, capacity: &Coefficient) -> Result<Operator> {
        let mut operator = Operator::new([capacity]);
        let cells = self.cells.clone();
        if capacity.is_nonlinear() {
            add_nonlinear(&mut operator, &cells, &LinearForm::source(capacity.expr() * Var::Rate));
        } else {
            self.add_matrices(&mut operator, &cells, &BilinearForm::mass(capacity.expr()))?;
        }
        Ok(operator)
    }

    /// −∇·(A∇u) + b·∇u + r u − f.
    pub fn terms(&mut self, terms: &Terms) -> Result<Operator> {
        let mut operator = Operator::new(terms.all_but_capacity());
        let cells = self.cells.clone();
        let source = terms.source.expr();
        if self.load_rule == LoadRule::Gauss {
            self.add(&mut operator, &cells, &terms.form(), source)?;
        } else {
            self.add(&mut operator, &cells, &terms.form(), &Expr::default())?;
            self.add(&mut operator, &Domain::for_load(&self.space, self.load_rule), &BilinearForm::default(), source)?;
        }
        Ok(operator)
    }

    /// The outflow through a Neumann or Robin boundary: transfer·u − (neumann + transfer·ambient).
    pub fn boundary(&mut self, facets: &[Facet], data: &FluxData) -> Result<Operator> {
        let mut operator = Operator::new(data.all());
        let form = BilinearForm::mass(data.transfer.expr());
        let inflow = data.neumann.expr() + data.transfer.expr() * data.ambient.expr();
        self.add(&mut operator, &Domain::facets(&self.space, facets), &form, &inflow)?;
        Ok(operator)
    }

    /// A source on facets.
    pub fn inflow(&mut self, facets: &[Facet], inflow: &Coefficient) -> Result<Operator> {
        let mut operator = Operator::new([inflow]);
        self.add(&mut operator, &Domain::facets(&self.space, facets), &BilinearForm::default(), inflow.expr())?;
        Ok(operator)
    }

    pub fn mass(&mut self) -> Result<Arc<Matrix>> {
        let cells = self.cells.clone();
        self.matrix(&cells, BilinearForm::mass(1.0)).map_err(|_| Error::computation("a cell's measure is not finite"))
    }

    /// Adds form(u, φ) − ∫ source·φ. Each coefficient that uses u goes to the nonlinear part.
    fn add(&mut self, operator: &mut Operator, domain: &Domain, form: &BilinearForm, source: &Expr) -> Result<()> {
        let if_linear = |formula: &Expr| if formula.uses(Var::U) { Expr::default() } else { formula.clone() };
        let if_nonlinear = |formula: &Expr| if formula.uses(Var::U) { formula.clone() } else { Expr::default() };
        self.add_matrices(operator, domain, &form.map(if_linear))?;
        add_loads(operator, domain, &if_linear(source))?;
        let mut nonlinear = form.map(if_nonlinear).applied_to_u();
        nonlinear.coefficients[0] = &nonlinear.coefficients[0] - if_nonlinear(source);
        add_nonlinear(operator, domain, &nonlinear);
        Ok(())
    }

    fn add_matrices(&mut self, operator: &mut Operator, domain: &Domain, form: &BilinearForm) -> Result<()> {
        let SeparatedForm { terms, rest } = separate(form);
        for TimedForm { in_time, form } in terms {
            // A constant factor stays outside, so that forms which differ only by it share a matrix.
            let leading = form.entries().iter().find(|entry| !entry.is_zero()).and_then(Expr::constant);
            let factor = leading.filter(|factor| SAFE_FACTORS.contains(&factor.abs())).unwrap_or(1.0);
            let matrix =
                self.matrix(domain, form.map(|entry| entry / factor)).map_err(|failure| operator.blame(&failure))?;
            operator.matrices.push(Timed::new(in_time * factor, matrix));
        }
        if !rest.is_zero() {
            let assembly = MatrixAssembly::new(domain, &rest, Reuse::Often);
            operator.varying_matrix = Some(VaryingMatrix { assembly, matrix: Matrix::zeros(&self.pattern) });
        }
        Ok(())
    }

    fn matrix(&mut self, domain: &Domain, form: BilinearForm) -> Result<Arc<Matrix>, NotFinite> {
        let is_shared = !domain.is_boundary();
        if is_shared && let Some(known) = self.assembled.iter().find(|known| known.form == form) {
            return Ok(known.matrix.clone());
        }
        let mut matrix = Matrix::zeros(&self.pattern);
        MatrixAssembly::new(domain, &form, Reuse::Seldom).add_to(&SweepInput::at_time(0.0), 1.0, &mut matrix)?;
        let matrix = Arc::new(matrix);
        if is_shared {
            self.assembled.push(AssembledForm { form, matrix: matrix.clone() });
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
    if separated.terms.len() > MOST_MATRICES {
        return SeparatedForm { terms: Vec::new(), rest: form.clone() };
    }
    separated
}

fn add_loads(operator: &mut Operator, domain: &Domain, source: &Expr) -> Result<()> {
    let mut rest = source.clone();
    // A boundary is so small that assembling its load costs less than adding a whole vector.
    if !domain.is_boundary() {
        let separated = source.separate();
        for term in separated.terms {
            let load = VectorAssembly::load(domain, &term.in_place).map_err(|failure| operator.blame(&failure))?;
            operator.loads.push(Timed::new(term.in_time, load));
        }
        rest = separated.rest;
    }
    if !rest.is_zero() {
        operator.varying_loads.push(VectorAssembly::new(domain, &LinearForm::source(rest), Reuse::Often));
    }
    Ok(())
}

fn add_nonlinear(operator: &mut Operator, domain: &Domain, form: &LinearForm) {
    if !form.coefficients.iter().any(|coefficient| coefficient.vars().intersects(Vars::SOLUTION)) {
        return;
    }
    // The slope of √u at 0 is infinite; Newton's method gets away from there with 0 in its place.
    let slope = |formula: &Expr, var: Var| formula.derivative(var).unary(Unary::ZeroUnlessFinite);
    let unless_zero = |form: BilinearForm| {
        if form.is_zero() { None } else { Some(MatrixAssembly::new(domain, &form, Reuse::Seldom)) }
    };
    operator.nonlinear.push(NonlinearPart {
        value: VectorAssembly::new(domain, form, Reuse::Often),
        by_u: unless_zero(form.linearized(slope)),
        by_rate: unless_zero(BilinearForm::mass(slope(&form.coefficients[0], Var::Rate))),
    });
}

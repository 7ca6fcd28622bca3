//! The Fredholm and Volterra terms of one equation, which are the dense part of a system.

use std::sync::{Arc, Mutex, PoisonError, RwLock};

use super::assembler::Assembler;
use super::test_functions::TestFunctions;
use crate::error::{Error, Place, Result};
use crate::expr::{Expr, Var};
use crate::fem::integral::{IntegralOperator, Reach};
use crate::fem::{Domain, LoadRule, MatrixAssembly, Reuse, Space, SweepInput};
use crate::linalg::{Matrix, ScaledMatrix, Solver, add_scaled, largest, noise, norm};
use crate::problem::{IntegralTerm, Subproblem};
use crate::warning::Warnings;

/// Beyond this many products g(t)·κ(x,ξ), making the operator anew costs less than keeping them all.
const MOST_PRODUCTS: usize = 4;

/// Gives the vector that a term acts `on`, or `None` to leave that term out.
pub(super) type Operands<'f, 'v> = &'f dyn Fn(Option<usize>) -> Option<&'v [f64]>;

pub(super) struct IntegralTerms {
    /// The solver shares them, and they change with the time.
    parts: RwLock<Vec<KernelPart>>,
    stand_ins: Vec<StandIn>,
    upwind: Option<UpwindedIntegrals>,
}

/// g(t)·κ(x,ξ), or a kernel that does not separate so and is made anew at each time.
struct KernelPart {
    /// g.
    in_time: Expr,
    /// κ.
    kernel: Expr,
    /// The link that it acts on; `None` is u.
    on: Option<usize>,
    reach: Reach,
    /// Where the kernel was written, for messages.
    place: Place,
    /// Of the test functions, and of what it acts on.
    spaces: [Arc<Space>; 2],
    load: LoadRule,
    /// g at `time`.
    scale: f64,
    /// That of κ at `time`; `None` until a time is set.
    operator: Option<IntegralOperator>,
    /// What `set_time` last gave.
    time: f64,
}

/// For the terms on one unknown: a mass matrix, and about how many times as large as that they are.
struct StandIn {
    on: Option<usize>,
    mass: Arc<Matrix>,
    size: f64,
}

/// The operators give ∫ (K u) φ. SUPG tests the projection of K u, which those moments tell, with w·∇φ.
struct UpwindedIntegrals {
    mass_solver: Mutex<Solver>,
    /// ∫ φⱼ w·∇φᵢ.
    matrix: Matrix,
}

impl KernelPart {
    fn all_of(term: &IntegralTerm, problem: &Subproblem, assembler: &Assembler) -> Vec<Self> {
        let part = |in_time: Expr, kernel: Expr| Self {
            in_time,
            kernel,
            on: term.on,
            reach: term.reach,
            place: term.kernel.place.clone(),
            spaces: [None, term.on].map(|on| assembler.space_of(on).clone()),
            load: problem.space.load,
            scale: 0.0,
            operator: None,
            time: f64::NAN,
        };
        let separated = term.kernel.expr().separate();
        if !separated.rest.is_zero() || !(1..=MOST_PRODUCTS).contains(&separated.terms.len()) {
            return vec![part(1.0.into(), term.kernel.expr().clone())];
        }
        separated.terms.into_iter().map(|product| part(product.in_time, product.in_place)).collect()
    }

    fn set_time(&mut self, time: f64) -> Result<()> {
        self.scale = self.in_time.at_time(time);
        if !self.scale.is_finite() {
            return Err(Error::input(format!("the kernel is not finite at t = {time}")).at(&self.place));
        }
        if self.operator.is_none() || (self.kernel.uses(Var::T) && time != self.time) {
            let kernel = self.kernel.substitute(&[(Var::T, time.into())]);
            let operator = IntegralOperator::new(self.spaces.each_ref(), &kernel, self.reach, self.load);
            self.operator = Some(operator.map_err(|error| error.at(&self.place))?);
        }
        self.time = time;
        Ok(())
    }
}

impl IntegralTerms {
    /// `None` if the equation has none.
    pub fn new(
        problem: &Subproblem,
        tests: &TestFunctions,
        assembler: &mut Assembler,
        warnings: &mut Warnings,
    ) -> Result<Option<Self>> {
        if problem.equation.integrals.is_empty() {
            return Ok(None);
        }
        let mut parts = Vec::new();
        for term in &problem.equation.integrals {
            parts.extend(KernelPart::all_of(term, problem, assembler));
        }
        // A kernel in t is judged at both ends of the run, and its size is taken at the start.
        let ends = match &problem.time {
            Some(time) => [time.grid.imposed(time.grid.steps()), time.grid.imposed(1)],
            None => [0.0; 2],
        };
        for part in &mut parts {
            let mut warning = None;
            for time in ends {
                part.set_time(time)?;
                if warning.is_none()
                    && let Some(operator) = &part.operator
                {
                    warning = operator.warning.clone();
                }
            }
            if let Some(warning) = warning {
                warnings.push(warning);
            }
        }

        let mut terms = Self { parts: RwLock::new(parts), stand_ins: Vec::new(), upwind: None };
        for term in &problem.equation.integrals {
            if terms.stand_ins.iter().all(|known| known.on != term.on) {
                let stand_in = terms.stand_in_for(term.on, assembler)?;
                terms.stand_ins.push(stand_in);
            }
        }
        if problem.is_upwinded() {
            terms.upwind = Some(UpwindedIntegrals::new(tests, assembler)?);
        }
        Ok(Some(terms))
    }

    fn stand_in_for(&self, on: Option<usize>, assembler: &mut Assembler) -> Result<StandIn> {
        let mass = assembler.mass(on)?;
        let trial: Vec<f64> = (0..assembler.space_of(on).len()).map(noise).collect();
        let mut image = assembler.space_of(None).zeros();
        self.add_moments(1.0, &|other| if other == on { Some(&trial[..]) } else { None }, &mut image);
        let size = if largest(&image) > 0.0 { norm(&image) / norm(&mass.times(&trial)) } else { 0.0 };
        Ok(StandIn { on, mass, size })
    }

    pub fn set_time(&self, time: f64) -> Result<()> {
        for part in self.parts.write().unwrap_or_else(PoisonError::into_inner).iter_mut() {
            part.set_time(time)?;
        }
        Ok(())
    }

    fn add_moments(&self, scale: f64, operands: Operands, target: &mut [f64]) {
        for part in self.parts.read().unwrap_or_else(PoisonError::into_inner).iter() {
            if let (Some(operator), Some(x)) = (&part.operator, operands(part.on)) {
                operator.add_product(scale * part.scale, x, target);
            }
        }
    }

    /// target += scale·Σ K x.
    pub fn add_product(&self, scale: f64, operands: Operands, target: &mut [f64]) {
        let Some(UpwindedIntegrals { mass_solver, matrix }) = &self.upwind else {
            return self.add_moments(scale, operands, target);
        };
        let mut moments = vec![0.0; target.len()];
        self.add_moments(scale, operands, &mut moments);
        let mut projection = vec![0.0; target.len()];
        // Only an iteration can fail, and this solver has the factor of its own matrix.
        mass_solver.lock().unwrap_or_else(PoisonError::into_inner).solve(&moments, &mut projection).ok();
        add_scaled(target, 1.0, &moments);
        add_scaled(target, 1.0, &matrix.times(&projection));
    }

    /// For each unknown that it acts on, a sparse matrix of about its norm.
    pub fn stand_ins(&self) -> impl Iterator<Item = (Option<usize>, ScaledMatrix<'_>)> {
        self.stand_ins.iter().map(|stand_in| (stand_in.on, stand_in.mass.scaled(stand_in.size)))
    }
}

impl UpwindedIntegrals {
    fn new(tests: &TestFunctions, assembler: &mut Assembler) -> Result<Self> {
        let space = assembler.space_of(None).clone();
        let mut mass_solver = Solver::new(&assembler.pattern, space.len(), None);
        mass_solver.refactor(&[assembler.mass(None)?.scaled(1.0)])?;

        let form = tests.upwind_part().weigh(&1.0.into()).times_trial();
        let mut matrix = Matrix::zeros(&assembler.pattern);
        MatrixAssembly::new(&Domain::cells(&space, 0), &form, Reuse::Seldom)
            .store(&SweepInput::at_time(0.0), &mut matrix)
            .map_err(|_| Error::computation("the velocity is not finite"))?;
        Ok(Self { mass_solver: Mutex::new(mass_solver), matrix })
    }
}

//! Time stepping. Step n imposes the equation at t*ₙ on Vₙ = θUₙ + (1 − θ)Uₙ₋₁, and solves for Vₙ.

mod images;
mod progress;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use self::images::Images;
use super::balance::{Rate, Term};
use super::derivative::{Derivative, difference_weights};
use super::galerkin::{Galerkin, require_finite};
use super::newton::{CROSSED_POLE, Newton, System};
use super::operator::{Assembler, Operator};
use super::poles::Poles;
use super::{Moment, Remarks, stability};
use crate::error::{Error, ErrorKind, Place, Result, short};
use crate::expr::{Var, Vars};
use crate::fem::{Field, Space};
use crate::linalg::{Solver, Sum, add_scaled, largest};
use crate::memory::{History, Kernel, Weighting, Weights};
use crate::problem::{Problem, Scheme, Time};

/// Solutions kept before the current one: enough to extrapolate the next by a cubic.
const EARLIER: usize = 4;

/// A memory term's part that acts on values, or its capacity, which acts on increments.
pub(super) struct Memory<'a> {
    pub operator: Operator,
    pub history: History,
    pub place: &'a Place,
}

impl Memory<'_> {
    pub fn uses_point_rule(&self) -> bool {
        self.history.weights.first_column() == 0
    }

    pub fn acts_on_values(&self) -> bool {
        matches!(self.history.weights.weighting, Weighting::Values(_))
    }
}

pub(crate) struct Stepper<'a> {
    time: &'a Time,
    galerkin: Galerkin<'a>,
    capacity: Operator,
    derivative: Derivative<'a>,
    memories: Vec<Memory<'a>>,
    images: Option<Images>,
    solver: Solver,
    newton: Newton,
    /// The factors on the system's matrices in the last step.
    factors: Vec<f64>,
    pub now: Moment,
    /// Uₙ₋₁, Uₙ₋₂, ...
    earlier: VecDeque<Vec<f64>>,
    released_before: Vec<f64>,
    v: Vec<f64>,
    next: Vec<f64>,
    right_side: Vec<f64>,
    residual: Vec<f64>,
    rate: Vec<f64>,
    /// The first of each kind that arose while stepping.
    warnings: BTreeMap<String, String>,
    instability: Option<String>,
}

impl<'a> Stepper<'a> {
    pub fn new(problem: &'a Problem, time: &'a Time, space: &Arc<Space>) -> Result<Self> {
        let (nodes, mut assembler) = (space.nodes(), Assembler::new(space, problem.space.load));
        let mut galerkin = Galerkin::new(problem, space, &nodes, &mut assembler)?;
        let mut initial = space.interpolate(&nodes, time.initial.expr(), 0.0);
        galerkin.impose(0.0, &mut initial)?;
        require_finite(&time.initial, &initial, &nodes, 0.0)?;
        let (zeros, flows) = (|| vec![0.0; space.len()], || vec![0.0; problem.boundaries.len()]);
        let mut newton = Newton::new(Poles::new(problem, &nodes));
        newton.peak = largest(&initial);
        let mut stepper = Self {
            time,
            capacity: assembler.capacity(&problem.equation.terms.capacity)?,
            derivative: Derivative::new(time, problem.equation.fractional_order, space.len())?,
            memories: memories(problem, time, &mut assembler, &initial)?,
            images: None,
            solver: galerkin.solver(),
            galerkin,
            newton,
            factors: Vec::new(),
            now: Moment { step: 0, time: 0.0, field: Field::new(space, initial), outflow: flows(), released: flows() },
            earlier: VecDeque::new(),
            released_before: flows(),
            v: zeros(),
            next: zeros(),
            right_side: zeros(),
            residual: zeros(),
            rate: Vec::new(),
            warnings: BTreeMap::new(),
            instability: None,
        };
        drop((nodes, assembler));
        // Coefficients that grow in time may bring on an instability later. A fault in them is for its own step to report.
        let varies = problem
            .equation
            .memory
            .iter()
            .flat_map(|term| term.terms.all())
            .chain([&problem.equation.terms.capacity])
            .any(|coefficient| coefficient.uses(Var::T));
        if varies && stepper.set_time(time.grid.imposed(time.grid.steps.div_ceil(2))).is_ok() {
            stepper.instability = stepper.find_instability().ok().flatten();
        }
        stepper.set_time(time.grid.imposed(1))?;
        let unresolved = stability::unresolved_kernels(time, &mut stepper.memories)?;
        stepper.instability = stepper.find_instability()?.or(stepper.instability);
        stepper.galerkin.warnings.extend(unresolved.into_iter().chain(stepper.instability.clone()));
        stepper.images = stepper.make_images();
        if time.grid.is_uniform() && time.grid.steps > 2 && !problem.is_nonlinear() {
            stepper.factor_second_step().map_err(singular_cure)?;
        }
        Ok(stepper)
    }

    /// Only for a rate that is a multiple of Vₙ − Uₙ₋₁, and a system that stays the same: an iteration would take longer
    /// to settle that small difference. A Robin outflow needs Vₙ itself.
    fn make_images(&self) -> Option<Images> {
        let on_values = || self.memories.iter().filter(|memory| memory.acts_on_values()).map(|memory| &memory.operator);
        let with_history = || self.memories.iter().map(|memory| &memory.operator).chain([&self.capacity]);
        let is_plain = self.time.scheme != Scheme::Bdf2
            && self.derivative.caputo.is_none()
            && self.galerkin.balance().coupling.is_none();
        let stays = with_history().chain(&self.galerkin.operators).all(Operator::is_constant)
            && self.memories.iter().all(|memory| memory.history.weights.is_shift_invariant());
        let has_no_robin = self.galerkin.operators[1..].iter().all(Operator::is_load);
        let products = with_history().flat_map(Operator::matrices).count();
        (is_plain && stays && has_no_robin && !self.memories.is_empty())
            .then(|| Images::new(self.galerkin.operators.iter().chain(on_values()), products, &self.now.field.values))?
    }

    fn find_instability(&self) -> Result<Option<String>> {
        stability::instability(&self.galerkin, self.time, &self.capacity, &self.memories, &self.now.field.values)
    }

    fn set_time(&mut self, time: f64) -> Result<()> {
        self.galerkin.set_time(time)?;
        let memories = self.memories.iter_mut().map(|memory| &mut memory.operator);
        memories.chain([&mut self.capacity]).try_for_each(|operator| operator.set_time(time, &self.galerkin.pattern))
    }

    /// The first step's weights differ from all later ones, so the factor is made for those, and the first step
    /// iterates.
    fn factor_second_step(&mut self) -> Result<()> {
        let rate = |slope: f64| Some(Rate { slope, offset: (0.0, &[]) });
        let (slope, mut balance) = (self.derivative.slope_at(2)?, self.galerkin.balance());
        balance.terms.push(Term { operator: &self.capacity, scale: 1.0, rate: rate(slope) });
        for memory in &mut self.memories {
            let scale = memory.history.weights.row(2, &[2])?[0];
            let rate = rate(1.0 / self.time.grid.theta).filter(|_| !memory.acts_on_values());
            balance.terms.push(Term { operator: &memory.operator, scale, rate });
        }
        self.solver.refactor(&balance.matrices())
    }

    pub fn is_finished(&self) -> bool {
        self.now.step == self.time.grid.steps
    }

    /// Takes one step. A fault in the data counts as bad input in the first step, and as a failed computation later.
    pub fn advance(&mut self) -> Result<()> {
        let n = self.now.step + 1;
        self.take_step(n).map_err(|error| {
            let error = if n > 1 { error.with_kind(ErrorKind::Computation) } else { error };
            let mut formulas =
                self.galerkin.problem.equation.coefficients().flat_map(|coefficient| &coefficient.entries);
            let jumps = formulas.any(|entry| entry.jumps_with(Vars::of(&[Var::U])));
            let cure = self.instability.as_deref().unwrap_or(match jumps {
                true => {
                    "a coefficient that jumps with u may leave the step without a solution; smooth it, as with tanh"
                }
                false => "the solution may blow up here; if it should not, take more steps",
            });
            error.during(format!("in step {n}, to t = {}", short(self.time.grid.time(n)))).cure(cure)
        })
    }

    fn take_step(&mut self, n: usize) -> Result<()> {
        let (grid, free) = (self.time.grid, self.galerkin.space.free);
        self.set_time(grid.imposed(n))?;
        self.derivative.begin_step(n, &self.now.field.values, self.earlier.front().map_or(&[], Vec::as_slice))?;
        self.memories
            .iter_mut()
            .try_for_each(|memory| memory.history.begin_step().map_err(|error| error.at(memory.place)))?;
        self.galerkin.impose(grid.time(n), &mut self.next)?;
        self.solve_for_v(n)?;

        let (previous, theta, shift) = (&self.now.field.values, grid.theta, self.shift());
        Sum::default()
            .add(1.0 / theta, &self.v)
            .add(1.0 - (1.0 - shift) / theta, previous)
            .store(&mut self.next[..free]);
        let size = largest(&self.next);
        self.newton.peak = self.newton.peak.max(size);
        if !size.is_finite() {
            return Err(Error::computation("the solution is no longer finite"));
        }
        self.galerkin.outflow(grid.imposed(n), &self.v, &self.residual, &mut self.now.outflow)?;
        self.record(n)?;
        let [newest, of_previous, of_before] = difference_weights(self.time, n);
        for ((released, before), outflow) in
            self.now.released.iter_mut().zip(&mut self.released_before).zip(&self.now.outflow)
        {
            (*released, *before) = ((outflow - of_previous * *released - of_before * *before) / newest, *released);
        }
        let spare = if self.earlier.len() == EARLIER { self.earlier.pop_back() } else { None };
        let current = std::mem::replace(&mut self.next, spare.unwrap_or_else(|| vec![0.0; self.v.len()]));
        self.earlier.push_front(std::mem::replace(&mut self.now.field.values, current));
        (self.now.step, self.now.time) = (n, grid.time(n));
        self.watch(n);
        Ok(())
    }

    /// `v` is Vₙ less this many times Uₙ₋₁.
    fn shift(&self) -> f64 {
        f64::from(u8::from(self.images.is_some()))
    }

    /// Fills `v`, and leaves the residual of its Dirichlet rows in `residual`.
    fn solve_for_v(&mut self, n: usize) -> Result<()> {
        let (previous, theta, free) = (&self.now.field.values[..], self.time.grid.theta, self.galerkin.space.free);
        let (mut balance, mut past) = (self.galerkin.balance(), Sum::default());
        balance.terms.push(Term { operator: &self.capacity, scale: 1.0, rate: Some(self.derivative.rate(previous)) });
        for memory in &self.memories {
            let increment =
                (!memory.acts_on_values()).then_some(Rate { slope: 1.0 / theta, offset: (-1.0 / theta, previous) });
            balance.terms.push(Term {
                operator: &memory.operator,
                scale: memory.history.newest_weight(),
                rate: increment,
            });
            memory.history.add_past(-1.0, &mut past);
        }
        let shift = self.shift();
        for (images, term) in self.images.iter().cycle().zip(&mut balance.terms) {
            match &mut term.rate {
                Some(rate) => rate.offset.0 = 0.0,
                None => images.add_product(term.operator, [-term.scale, 0.0], &mut past),
            }
        }
        balance.right_side(&mut past, &mut self.right_side)?;
        Sum::default().add(theta, &self.next).add(1.0 - theta - shift, previous).store_from(free, &mut self.v[free..]);

        let solutions = || std::iter::once(previous).chain(self.earlier.iter().map(Vec::as_slice));
        if balance.is_nonlinear() {
            extrapolate(solutions().take(3), theta, &mut self.v[..free]);
            let system =
                &mut System { balance: &balance, solver: &mut self.solver, right_side: &self.right_side, free };
            self.newton.anchor(self.time.grid.imposed(n), previous);
            let from_previous = |newton: &mut Newton, system: &mut System, v: &mut [f64]| {
                v[..free].copy_from_slice(&previous[..free]);
                system.solver.discard_factor();
                newton.solve(system, v)
            };
            let outcome = self
                .newton
                .solve(system, &mut self.v)
                .or_else(|_| from_previous(&mut self.newton, system, &mut self.v));
            if outcome.is_err() && self.newton.allow_crossing() {
                from_previous(&mut self.newton, system, &mut self.v).or(outcome)?;
                self.warnings.insert("pole".into(), CROSSED_POLE.into());
            } else {
                outcome?;
            }
        } else {
            let matrices = balance.matrices();
            let same = matrices.iter().map(|term| term.0).eq(self.factors.iter().copied()) && self.solver.is_factored();
            if same && !balance.terms.iter().any(|term| term.operator.is_reassembled()) {
                self.solver.keep(&matrices, self.time.grid.steps + 1 - n).map_err(singular_cure)?;
            } else {
                self.solver.update(&matrices).map_err(singular_cure)?;
                self.factors.clear();
                self.factors.extend(matrices.iter().map(|term| term.0));
            }
            if self.solver.iterates() {
                extrapolate(solutions(), theta, &mut self.v[..free]);
                add_scaled(&mut self.v[..free], -shift, previous);
            }
            self.solver.solve_or_refactor(&matrices, &self.right_side, &mut self.v)?;
        }
        if free < self.v.len() {
            balance.residual(&self.right_side, &self.v, free, &mut self.rate, &mut self.residual)?;
        }
        Ok(())
    }

    /// Gives each history this step's vector.
    fn record(&mut self, n: usize) -> Result<()> {
        let (current, previous) = (&self.next, &self.now.field.values);
        self.derivative.end_step(current, previous);
        self.images.iter_mut().for_each(|images| images.advance(current));
        for memory in &mut self.memories {
            if !memory.acts_on_values() {
                Rate { slope: 1.0, offset: (-1.0, previous) }.store(current, &mut self.rate);
                memory.operator.evaluate(&self.v, Some(&self.rate), memory.history.end_step())?;
                continue;
            }
            let (mut u, mut theta) = (&self.v, self.time.grid.theta);
            if memory.uses_point_rule() {
                memory.operator.set_time(self.time.grid.time(n), &self.galerkin.pattern)?;
                (u, theta) = (current, 1.0);
            }
            if let Some(images) = &self.images {
                let mut sum = Sum::default();
                images.add_product(&memory.operator, [theta, 1.0 - theta], &mut sum);
                memory.operator.store_less_loads(&mut sum, memory.history.end_step())?;
            } else {
                memory.operator.evaluate(u, None, memory.history.end_step())?;
            }
        }
        Ok(())
    }

    /// Looks for ringing and for signs gone wrong: early, at every doubling of the step count, and at the end.
    fn watch(&mut self, n: usize) {
        if !(self.is_finished() || n >= 4 && n.is_power_of_two()) {
            return;
        }
        let Moment { time, field, .. } = &self.now;
        let mut found = self.galerkin.sign_warnings(*time, field);
        if let [a, b, c, ..] = self.earlier.make_contiguous() {
            let ringing =
                stability::ringing(self.galerkin.problem, self.time, *time, self.newton.peak, [&field.values, a, b, c]);
            found.extend(ringing.map(|warning| ("ringing".into(), warning)));
        }
        for (kind, warning) in found {
            self.warnings.entry(kind).or_insert(warning);
        }
    }

    fn histories(&self) -> impl Iterator<Item = &History> {
        self.derivative.caputo.iter().chain(self.memories.iter().map(|memory| &memory.history))
    }

    pub fn remarks(&self) -> Remarks {
        let warnings = self.galerkin.warnings.iter().chain(self.warnings.values()).cloned().collect();
        Remarks {
            warnings,
            work: self.solver.factor.work,
            stored_vectors: self.histories().map(History::most_held).sum(),
        }
    }
}

fn singular_cure(error: Error) -> Error {
    error.cure("give every region a positive capacity, or else a diffusion and a Dirichlet or Robin boundary")
}

fn memories<'a>(
    problem: &'a Problem,
    time: &Time,
    assembler: &mut Assembler,
    initial: &[f64],
) -> Result<Vec<Memory<'a>>> {
    let mut memories = Vec::new();
    for term in &problem.equation.memory {
        let place = &term.kernel.place;
        let on_values = term.terms.acts_on_values().then(|| assembler.terms(&term.terms)).transpose()?;
        let on_increments =
            (!term.terms.capacity.is_zero()).then(|| assembler.capacity(&term.terms.capacity)).transpose()?;
        // A term with a capacity always takes the product rule.
        let rule = if on_increments.is_some() { crate::memory::Rule::Product } else { time.rule };
        for (operator, weighting) in [(on_values, Weighting::Values(rule)), (on_increments, Weighting::Increments)] {
            let Some(mut operator) = operator else { continue };
            let weights =
                Weights::new(Kernel::new(term.kernel.expr()), time.grid, weighting).map_err(|error| error.at(place))?;
            let mut history = History::new(weights, initial.len(), time.tolerance);
            if history.weights.first_column() == 0 {
                let mut values = vec![0.0; initial.len()];
                if rule != crate::memory::Rule::Right {
                    operator.set_time(0.0, &assembler.pattern)?;
                    operator.evaluate(initial, None, &mut values)?;
                }
                history.set_initial(values);
            }
            memories.push(Memory { operator, history, place });
        }
    }
    Ok(memories)
}

/// Guesses Vₙ by a polynomial through the V between these solutions, the latest first. With `cn`, V is smoother than U.
fn extrapolate<'a>(solutions: impl Iterator<Item = &'a [f64]> + Clone, theta: f64, guess: &mut [f64]) {
    const POLYNOMIALS: [&[f64]; EARLIER] = [&[1.0], &[2.0, -1.0], &[3.0, -3.0, 1.0], &[4.0, -6.0, 4.0, -1.0]];
    let (mut sum, known) = (Sum::default(), solutions.clone().count() - 1);
    let weight =
        |index: usize| if known == 0 { None } else { POLYNOMIALS[known - 1].get(index) }.copied().unwrap_or(0.0);
    for (index, solution) in solutions.enumerate() {
        sum.add(
            if known == 0 { 1.0 } else { theta * weight(index) + (1.0 - theta) * weight(index.wrapping_sub(1)) },
            solution,
        );
    }
    sum.store(guess);
}

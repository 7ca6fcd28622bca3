//! Functions that stand in a manufactured formula and are computed, not written.

use std::sync::{Arc, Mutex, PoisonError};

use crate::error::Error;
use crate::expr::{Expr, Function, Inputs, Op, Program, Values, Var};
use crate::fem::Sites;
use crate::fem::integral::SpaceKernel;
use crate::linalg::{DenseLu, dot};
use crate::memory::{Kernel, Span};

/// ∫₀^end k(end, s) ds, for a kernel written in t and s.
pub(super) fn past_integral(kernel: &Expr, end: Expr) -> Expr {
    Expr::call(Op::computed(PastIntegral { kernel: Kernel::new(kernel) }), vec![end])
}

#[derive(Debug)]
struct PastIntegral {
    kernel: Kernel,
}

impl Function for PastIntegral {
    fn call(&self, arguments: &[f64]) -> f64 {
        let end = arguments[0];
        self.kernel.integrate(end, Span::up_to(end), 0.0).map_or(f64::NAN, |moments| moments.zeroth)
    }

    fn complaint(&self, arguments: &[f64]) -> Option<Error> {
        let end = arguments[0];
        let error = self.kernel.integrate(end, Span::up_to(end), 0.0).err()?;
        Some(error.during("in the integral of the exact solution"))
    }
}

/// The entries of core⁻¹·(the vector of `functions`), each a function of t like those.
pub(super) fn solved_for(core: DenseLu, functions: Vec<Expr>) -> Vec<Expr> {
    let count = functions.len();
    let system = Arc::new(SystemInTime { core, functions, latest: Mutex::default() });
    let mut entries = Vec::with_capacity(count);
    for index in 0..count {
        let entry = SolutionEntry { system: system.clone(), index };
        entries.push(Expr::call(Op::computed(entry), vec![Var::T.into()]));
    }
    entries
}

#[derive(Debug)]
struct SystemInTime {
    core: DenseLu,
    functions: Vec<Expr>,
    /// Kept, since every entry and every batch of points asks for it.
    latest: Mutex<SolutionAt>,
}

#[derive(Debug, Default)]
struct SolutionAt {
    time: f64,
    /// Empty before the first.
    entries: Vec<f64>,
}

#[derive(Debug)]
struct SolutionEntry {
    system: Arc<SystemInTime>,
    index: usize,
}

impl Function for SolutionEntry {
    fn call(&self, arguments: &[f64]) -> f64 {
        let time = arguments[0];
        let mut latest = self.system.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if latest.time != time || latest.entries.is_empty() {
            let mut entries: Vec<f64> = self.system.functions.iter().map(|function| function.at_time(time)).collect();
            self.system.core.solve(&mut entries);
            *latest = SolutionAt { time, entries };
        }
        latest.entries[self.index]
    }

    fn complaint(&self, arguments: &[f64]) -> Option<Error> {
        let values = Values::of(&[(Var::T, arguments[0])]);
        self.system.functions.iter().find_map(|function| function.complaint(&values))
    }
}

/// (x, y) ↦ Σₖ charges[k]·κ((x, y), sources[k]).
#[derive(Debug)]
pub(super) struct PointSum {
    pub kernel: Arc<SpaceKernel>,
    pub sources: Sites,
    pub charges: Vec<f64>,
}

impl PointSum {
    pub fn into_formula(self) -> Expr {
        Expr::call(Op::computed(self), vec![Var::X.into(), Var::Y.into()])
    }
}

impl Function for PointSum {
    fn call(&self, arguments: &[f64]) -> f64 {
        dot(&self.kernel.row([arguments[0], arguments[1]], &self.sources), &self.charges)
    }
}

/// The same as a function of x, y and t, for a kernel that uses t.
#[derive(Debug)]
pub(super) struct VaryingPointSum {
    pub kernel: Program,
    pub sources: Sites,
    pub charges: Vec<f64>,
}

impl VaryingPointSum {
    pub fn into_formula(self) -> Expr {
        Expr::call(Op::computed(self), vec![Var::X.into(), Var::Y.into(), Var::T.into()])
    }
}

impl Function for VaryingPointSum {
    fn call(&self, arguments: &[f64]) -> f64 {
        let mut inputs =
            Inputs::at_time(arguments[2]).column(Var::Xi, &self.sources.x).column(Var::Eta, &self.sources.y);
        inputs.set_value(Var::X, arguments[0]);
        inputs.set_value(Var::Y, arguments[1]);
        dot(&self.kernel.values(&inputs, self.sources.len()), &self.charges)
    }
}

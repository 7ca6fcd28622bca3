//! The times of a run.

/// tₙ = end·(n/steps)^grading. Step n imposes the equation at t*ₙ = tₙ₋₁ + θτₙ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeGrid {
    pub end: f64,
    pub steps: usize,
    pub grading: f64,
    pub theta: f64,
}

impl TimeGrid {
    pub fn is_uniform(&self) -> bool {
        self.grading == 1.0
    }

    /// tₙ.
    pub fn time(&self, n: usize) -> f64 {
        if n == self.steps {
            self.end
        } else if self.is_uniform() {
            self.end * n as f64 / self.steps as f64
        } else {
            self.end * (n as f64 / self.steps as f64).powf(self.grading)
        }
    }

    /// τₙ. On a uniform grid it is one constant, so that rounding never makes a step's matrix look new.
    pub fn step(&self, n: usize) -> f64 {
        if self.is_uniform() { self.end / self.steps as f64 } else { self.time(n) - self.time(n - 1) }
    }

    /// t*ₙ.
    pub fn imposed(&self, n: usize) -> f64 {
        self.time(n) - (1.0 - self.theta) * self.step(n)
    }

    /// t*ₙ − tⱼ, for j < n.
    pub(super) fn since_time(&self, n: usize, j: usize) -> f64 {
        let whole_steps =
            if self.is_uniform() { (n - 1 - j) as f64 * self.step(n) } else { self.time(n - 1) - self.time(j) };
        whole_steps + self.theta * self.step(n)
    }

    /// t*ₙ − t*ⱼ.
    pub(super) fn since_imposed(&self, n: usize, j: usize) -> f64 {
        if self.is_uniform() { (n - j) as f64 * self.step(n) } else { self.imposed(n) - self.imposed(j) }
    }

    /// The step that holds this time.
    pub(super) fn step_at(&self, time: f64) -> usize {
        (self.steps as f64 * (time / self.end).powf(1.0 / self.grading)).ceil() as usize
    }
}

//! The times of a run.

use std::sync::Arc;

/// The times 0 = t₀ < t₁ < ... < t_N, as runs of equal steps.
///
/// Step n goes from tₙ₋₁ to tₙ, has the length τₙ, and imposes the equation at t*ₙ = tₙ₋₁ + θτₙ. Within a run, τₙ is
/// one constant and lags are its multiples, so that rounding never makes a step's matrix or a weight look new.
#[derive(Clone, Debug)]
pub(crate) struct TimeGrid {
    /// The start, and the end of each run.
    knots: Arc<Vec<Knot>>,
    theta: f64,
}

/// The time tₙ at which a run of equal steps begins or ends.
#[derive(Clone, Copy, Debug)]
struct Knot {
    n: usize,
    time: f64,
}

/// Equal steps between two knots.
#[derive(Clone, Copy)]
struct EqualSteps {
    start: Knot,
    end: Knot,
}

impl EqualSteps {
    fn count(self) -> f64 {
        (self.end.n - self.start.n) as f64
    }

    fn duration(self) -> f64 {
        self.end.time - self.start.time
    }

    fn length(self) -> f64 {
        self.duration() / self.count()
    }
}

impl TimeGrid {
    /// What a grid needs for each change in the length of its steps.
    pub const BYTES_PER_RUN: f64 = size_of::<Knot>() as f64;

    /// From the number of steps in each run and the time at which it ends. There is at least one run.
    pub fn from_runs(runs: impl ExactSizeIterator<Item = (usize, f64)>, theta: f64) -> Self {
        let mut knots = Vec::with_capacity(runs.len() + 1);
        knots.push(Knot { n: 0, time: 0.0 });
        let mut n = 0;
        for (steps, time) in runs {
            n += steps;
            knots.push(Knot { n, time });
        }
        Self { knots: Arc::new(knots), theta }
    }

    /// tₙ = end·(n/steps)^grading.
    pub fn graded(end: f64, steps: usize, grading: f64, theta: f64) -> Self {
        if grading == 1.0 {
            return Self::from_runs([(steps, end)].into_iter(), theta);
        }
        let time = |n: usize| end * (n as f64 / steps as f64).powf(grading);
        Self::from_runs((0..steps).map(|earlier| (1, time(earlier + 1))), theta)
    }

    fn last(&self) -> Knot {
        self.knots[self.knots.len() - 1]
    }

    /// N.
    pub fn steps(&self) -> usize {
        self.last().n
    }

    /// t_N.
    pub fn end(&self) -> f64 {
        self.last().time
    }

    pub fn theta(&self) -> f64 {
        self.theta
    }

    pub fn is_uniform(&self) -> bool {
        self.knots.len() == 2
    }

    /// The run that holds step n; the first for n = 0, and the last beyond N.
    #[inline]
    fn run_of(&self, n: usize) -> EqualSteps {
        let runs = self.knots.len() - 1;
        // The weights of a graded grid ask for millions of times, so its single steps are not searched for.
        let end = if runs == self.steps() { n } else { self.knots.partition_point(|knot| knot.n < n) };
        let end = end.clamp(1, runs);
        EqualSteps { start: self.knots[end - 1], end: self.knots[end] }
    }

    /// tₙ.
    pub fn time(&self, n: usize) -> f64 {
        let run = self.run_of(n);
        if n == run.end.n {
            return run.end.time;
        }
        run.start.time + run.duration() * (n - run.start.n) as f64 / run.count()
    }

    /// τₙ.
    pub fn step(&self, n: usize) -> f64 {
        self.run_of(n).length()
    }

    /// t*ₙ.
    pub fn imposed(&self, n: usize) -> f64 {
        self.time(n) - (1.0 - self.theta) * self.step(n)
    }

    /// t*ₙ − tⱼ, for j < n.
    pub fn since_time(&self, n: usize, j: usize) -> f64 {
        let run = self.run_of(n);
        let whole_steps =
            if j >= run.start.n { (n - 1 - j) as f64 * run.length() } else { self.time(n - 1) - self.time(j) };
        whole_steps + self.theta * run.length()
    }

    /// t*ₙ − t*ⱼ, for 0 < j ≤ n.
    pub fn since_imposed(&self, n: usize, j: usize) -> f64 {
        let run = self.run_of(n);
        if j > run.start.n { (n - j) as f64 * run.length() } else { self.imposed(n) - self.imposed(j) }
    }

    /// The step that holds this time.
    pub fn step_at(&self, time: f64) -> usize {
        let end = self.knots.partition_point(|knot| knot.time < time).clamp(1, self.knots.len() - 1);
        let run = EqualSteps { start: self.knots[end - 1], end: self.knots[end] };
        let share = (time - run.start.time) / run.duration();
        run.start.n + (run.count() * share).ceil() as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_equal_steps_make_one_list_of_times() {
        let grid = TimeGrid::from_runs([(2, 0.5), (1, 1.0), (3, 4.0)].into_iter(), 0.75);
        let times = [0.0, 0.25, 0.5, 1.0, 2.0, 3.0, 4.0];
        let imposed = |n: usize| 0.25 * times[n - 1] + 0.75 * times[n];
        assert_eq!((grid.steps(), grid.end(), grid.time(0)), (6, 4.0, 0.0));
        for n in 1..=6 {
            assert_eq!(grid.time(n), times[n]);
            assert_eq!(grid.step(n), times[n] - times[n - 1]);
            assert_eq!(grid.imposed(n), imposed(n));
            assert_eq!([grid.step_at(imposed(n)), grid.step_at(times[n])], [n, n]);
            for j in 1..=n {
                assert_eq!(grid.since_time(n, j - 1), imposed(n) - times[j - 1]);
                assert_eq!(grid.since_imposed(n, j), imposed(n) - imposed(j));
            }
        }
    }

    #[test]
    fn equal_steps_are_equal_to_the_last_bit() {
        let grid = TimeGrid::graded(0.7, 1000, 1.0, 0.5);
        assert!((1..=1000).all(|n| grid.step(n) == grid.step(1)));
        assert_eq!(grid.time(1000), 0.7);
    }
}

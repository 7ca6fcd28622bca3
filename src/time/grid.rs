//! The times of a run.

use std::ops::RangeInclusive;
use std::sync::Arc;

/// The times 0 = t₀ < t₁ < ... < t_N, as stretches of equal steps.
///
/// Step n goes from tₙ₋₁ to tₙ, has the length τₙ, and imposes the equation at t*ₙ = tₙ₋₁ + θτₙ. Within a stretch, τₙ
/// is one constant and differences of times are its multiples. So a step's matrix and a kernel's weights repeat to the
/// last bit, and can be reused.
#[derive(Clone, Debug)]
pub(crate) struct TimeGrid {
    /// The start, and the end of each stretch.
    knots: Arc<Vec<Knot>>,
    theta: f64,
    /// Data are taken this share of the time before it.
    lead: f64,
    /// The steps that follow a jump in the data, rising.
    restarts: Arc<[usize]>,
}

/// A switch is placed to a few roundings, and times that are as near as a tenth of this are taken as one.
const LEAD: f64 = 1e-13;
/// A step is not cut within this share of its length from an end, which would leave only a sliver.
const NEAR_AN_END: f64 = 1e-6;

/// The time tₙ at which a stretch of equal steps begins or ends.
#[derive(Clone, Copy, Debug)]
struct Knot {
    n: usize,
    time: f64,
    /// Of the steps up to here.
    longest_step: f64,
}

/// Equal steps between two knots.
#[derive(Clone, Copy)]
struct Stretch {
    start: Knot,
    end: Knot,
}

impl Stretch {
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
    pub const BYTES_PER_STRETCH: f64 = size_of::<Knot>() as f64;

    /// From the number of steps in each stretch and the time at which it ends. There is at least one stretch.
    pub fn from_stretches(stretches: impl ExactSizeIterator<Item = (usize, f64)>, theta: f64) -> Self {
        let mut knots = Vec::with_capacity(stretches.len() + 1);
        let mut knot = Knot { n: 0, time: 0.0, longest_step: 0.0 };
        knots.push(knot);
        for (steps, time) in stretches {
            let longest_step = knot.longest_step.max((time - knot.time) / steps as f64);
            knot = Knot { n: knot.n + steps, time, longest_step };
            knots.push(knot);
        }
        Self { knots: Arc::new(knots), theta, lead: 0.0, restarts: Arc::default() }
    }

    /// For a grid whose steps end at the switches of the data: each step then takes its data from before the switch.
    pub fn ending_at_switches(self) -> Self {
        Self { lead: LEAD, ..self }
    }

    /// The same times, for another scheme.
    pub fn with_theta(&self, theta: f64) -> Self {
        Self { theta, ..self.clone() }
    }

    /// With these rising steps as the first after a jump in the data.
    pub fn restarting_at(self, steps: &[usize]) -> Self {
        Self { restarts: steps.into(), ..self }
    }

    /// Whether step n must not look back beyond its own start.
    pub fn starts_afresh(&self, n: usize) -> bool {
        n == 1 || self.restarts.binary_search(&n).is_ok()
    }

    /// The time at which to evaluate data that belong to this `time` of a step.
    pub fn for_data(&self, time: f64) -> f64 {
        time * (1.0 - self.lead)
    }

    /// With the steps cut that hold any of these rising times, unless next to their ends.
    pub fn with_steps_ending_at(&self, times: &[f64]) -> Self {
        // As `from_stretches` takes them.
        let mut stretches: Vec<(usize, f64)> = Vec::new();
        let mut times = times.iter().copied().peekable();
        // The steps up to this one are in `stretches`.
        let mut done = 0;
        for n in 1..=self.steps() {
            let near = NEAR_AN_END * self.step(n);
            while let Some(time) = times.next_if(|&time| time < self.time(n) - near) {
                let latest = stretches.last().map_or(0.0, |&(_, end)| end).max(self.time(n - 1));
                if time > latest + near {
                    if done < n - 1 {
                        stretches.push((n - 1 - done, self.time(n - 1)));
                    }
                    stretches.push((1, time));
                    done = n;
                }
            }
            let is_cut = done == n;
            if is_cut {
                stretches.push((1, self.time(n)));
            } else if n == *self.steps_like(n).end() {
                stretches.push((n - done, self.time(n)));
                done = n;
            }
        }
        Self { lead: self.lead, ..Self::from_stretches(stretches.into_iter(), self.theta) }
    }

    /// With each step cut in two.
    pub fn halved(&self) -> Self {
        let stretches = self.knots.array_windows().map(|[start, end]| (2 * (end.n - start.n), end.time));
        Self { lead: self.lead, ..Self::from_stretches(stretches, self.theta) }
    }

    /// tₙ = end·(n/steps)^grading.
    pub fn graded(end: f64, steps: usize, grading: f64, theta: f64) -> Self {
        if grading == 1.0 {
            return Self::from_stretches([(steps, end)].into_iter(), theta);
        }
        let time = |n: usize| end * (n as f64 / steps as f64).powf(grading);
        Self::from_stretches((0..steps).map(|earlier| (1, time(earlier + 1))), theta)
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

    /// The stretch that holds step n; the first for n = 0, and the last beyond N.
    #[inline]
    fn stretch_of(&self, n: usize) -> Stretch {
        let stretches = self.knots.len() - 1;
        // Where each stretch is one step, as on a graded grid, no search is needed. The weights call this very often.
        let end = if stretches == self.steps() { n } else { self.knots.partition_point(|knot| knot.n < n) };
        let end = end.clamp(1, stretches);
        Stretch { start: self.knots[end - 1], end: self.knots[end] }
    }

    /// tₙ.
    pub fn time(&self, n: usize) -> f64 {
        let stretch = self.stretch_of(n);
        if n == stretch.end.n {
            return stretch.end.time;
        }
        stretch.start.time + stretch.duration() * (n - stretch.start.n) as f64 / stretch.count()
    }

    /// τₙ.
    pub fn step(&self, n: usize) -> f64 {
        self.stretch_of(n).length()
    }

    pub fn longest_step_up_to(&self, n: usize) -> f64 {
        self.stretch_of(n).end.longest_step
    }

    /// The steps that are equal to step n, and next to it.
    pub fn steps_like(&self, n: usize) -> RangeInclusive<usize> {
        let stretch = self.stretch_of(n);
        stretch.start.n + 1..=stretch.end.n
    }

    /// t*ₙ.
    pub fn imposed(&self, n: usize) -> f64 {
        self.time(n) - (1.0 - self.theta) * self.step(n)
    }

    /// t*ₙ − tⱼ, for j < n.
    pub fn lag_behind_time(&self, n: usize, j: usize) -> f64 {
        let stretch = self.stretch_of(n);
        let whole_steps =
            if j >= stretch.start.n { (n - 1 - j) as f64 * stretch.length() } else { self.time(n - 1) - self.time(j) };
        whole_steps + self.theta * stretch.length()
    }

    /// t*ₙ − t*ⱼ, for 0 < j ≤ n.
    pub fn lag_behind_imposed(&self, n: usize, j: usize) -> f64 {
        let stretch = self.stretch_of(n);
        if j > stretch.start.n { (n - j) as f64 * stretch.length() } else { self.imposed(n) - self.imposed(j) }
    }

    /// The n with tₙ₋₁ < time ≤ tₙ, for a time within the run. At tₙ itself, rounding may give n + 1.
    pub fn step_at(&self, time: f64) -> usize {
        let end = self.knots.partition_point(|knot| knot.time < time).clamp(1, self.knots.len() - 1);
        let stretch = Stretch { start: self.knots[end - 1], end: self.knots[end] };
        let share = (time - stretch.start.time) / stretch.duration();
        stretch.start.n + (stretch.count() * share).ceil() as usize
    }

    /// The n whose tₙ is nearest to a time within the run.
    pub fn nearest_step(&self, time: f64) -> usize {
        let later = self.step_at(time).clamp(1, self.steps());
        if time - self.time(later - 1) < self.time(later) - time { later - 1 } else { later }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_of_equal_steps_make_one_list_of_times() {
        let grid = TimeGrid::from_stretches([(2, 0.5), (1, 1.0), (3, 4.0)].into_iter(), 0.75);
        let times = [0.0, 0.25, 0.5, 1.0, 2.0, 3.0, 4.0];
        let imposed = |n: usize| 0.25 * times[n - 1] + 0.75 * times[n];
        assert_eq!((grid.steps(), grid.end(), grid.time(0)), (6, 4.0, 0.0));
        for n in 1..=6 {
            assert_eq!(grid.time(n), times[n]);
            assert_eq!(grid.step(n), times[n] - times[n - 1]);
            assert_eq!(grid.imposed(n), imposed(n));
            assert_eq!([grid.step_at(imposed(n)), grid.step_at(times[n])], [n, n]);
            for j in 1..=n {
                assert_eq!(grid.lag_behind_time(n, j - 1), imposed(n) - times[j - 1]);
                assert_eq!(grid.lag_behind_imposed(n, j), imposed(n) - imposed(j));
            }
        }
    }

    #[test]
    fn further_times_cut_only_their_own_steps() {
        let grid = TimeGrid::graded(4.0, 4, 1.0, 1.0).with_steps_ending_at(&[0.0, 1.25, 1.5, 2.0, 3.0 - 1e-15, 3.5]);
        let times: Vec<f64> = (0..=grid.steps()).map(|n| grid.time(n)).collect();
        assert_eq!(times, [0.0, 1.0, 1.25, 1.5, 2.0, 3.0, 3.5, 4.0]);
    }

    #[test]
    fn equal_steps_are_equal_to_the_last_bit() {
        let grid = TimeGrid::graded(0.7, 1000, 1.0, 0.5);
        assert!((1..=1000).all(|n| grid.step(n) == grid.step(1)));
        assert_eq!(grid.time(1000), 0.7);
    }
}

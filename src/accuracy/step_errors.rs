//! Which steps to halve, given the error that arises in each.

use super::milestones::Onset;
use super::step_plan::StepPlan;

/// Halving overshoots, so a step may stay this many times above the common error.
const TOLERATED_EXCESS: f64 = 1.5;
/// The worst step counts as this far above the common error at least, so that some are halved. Exactly 2 would leave it
/// to rounding whether a half is halved again.
const LEAST_EXCESS: f64 = 2.1;

pub(super) struct StepErrors {
    pub of_fields: Vec<FieldErrors>,
}

/// For each planned step.
#[derive(Default)]
pub(super) struct FieldErrors {
    /// The error that arises in it.
    pub own: Vec<f64>,
    /// The largest |u| at its end.
    pub sizes: Vec<f64>,
}

/// What is asked of the steps up to one checked time.
pub(super) struct StepGoal {
    /// How many planned steps lie before that time.
    pub steps: usize,
    /// By how much their error is to fall.
    pub reduction: f64,
}

/// What earlier rounds have shown the errors of the steps to be like.
pub(super) struct StepModel {
    /// Of the scheme.
    pub order: f64,
    /// Of the time derivative: 1, unless it is fractional.
    pub derivative_order: f64,
    /// The share of the error that is laid on the longest steps, whatever u does in them.
    pub blind_share: f64,
    /// How many times more than it seems a rough start counts.
    pub bias_at_jumps: f64,
}

impl StepErrors {
    /// How much of each step's own error is left at the end of the first `count`.
    fn contributions(&self, plan: &StepPlan, count: usize, model: &StepModel) -> Vec<f64> {
        let steps = &plan.steps[..count];
        let end = steps[count - 1].end;
        let mut onset = 0.0;
        let mut contributions = Vec::with_capacity(count);
        for (n, step) in steps.iter().enumerate() {
            // An error fades as u does.
            let of_field = |FieldErrors { own, sizes }: &FieldErrors| {
                own[n] / sizes[n].max(sizes[count - 1]).max(f64::MIN_POSITIVE)
            };
            let mut left: f64 = self.of_fields.iter().map(of_field).sum();
            if step.onset == Onset::Jump {
                onset = step.start;
                left *= model.bias_at_jumps;
            }
            // A fractional derivative forgets most of what happened on a short scale.
            contributions.push(left * ((step.end - onset) / (end - onset)).powf(1.0 - model.derivative_order));
        }

        let seen: f64 = contributions.iter().sum();
        let by_length = |length: f64| (length / end).powf(model.order + 1.0);
        let blind: f64 = steps.iter().map(|step| by_length(step.length)).sum();
        for (contribution, step) in contributions.iter_mut().zip(steps) {
            let share_of_seen = if seen > 0.0 { *contribution / seen } else { 0.0 };
            *contribution =
                (1.0 - model.blind_share) * share_of_seen + model.blind_share * by_length(step.length) / blind;
        }
        contributions
    }

    /// The plan in which every step has about the same error, and the goals are met.
    pub fn refined(&self, plan: &StepPlan, goals: &[StepGoal], model: &StepModel) -> StepPlan {
        let power = model.order + 1.0;
        let mut excess = vec![0.0_f64; plan.steps.len()];
        for goal in goals.iter().filter(|goal| goal.reduction > 1.0) {
            // A step of error e becomes (e/c)^(1/power) steps of error c each.
            let contributions = self.contributions(plan, goal.steps, model);
            let wanted = contributions.iter().sum::<f64>() / goal.reduction;
            let roots: f64 = contributions.iter().map(|error| error.powf(1.0 / power)).sum();
            let common = (wanted / roots).powf(power / model.order);
            for (excess, error) in excess.iter_mut().zip(contributions) {
                *excess = excess.max(error / (TOLERATED_EXCESS * common));
            }
        }
        let worst = excess.iter().copied().fold(0.0, f64::max);
        if 0.0 < worst && worst < LEAST_EXCESS {
            for excess in &mut excess {
                *excess *= LEAST_EXCESS / worst;
            }
        }
        plan.refined(&excess, power.exp2())
    }
}

//! When a system counts as singular, or as nearly so.

use crate::error::{Error, Result};
use crate::warning::Warning;

/// The condition number at which no digit is left.
pub(crate) const SINGULAR: f64 = 1e15;
/// The condition number at which only about four digits are sure.
pub(super) const ILL_CONDITIONED: f64 = 1e12;
/// Integral terms are held to 1e-10 at worst, so an amplification of this size leaves no digit.
const SINGULAR_AMPLIFICATION: f64 = 1e10;
/// And one of this size takes half of them.
const LARGE_AMPLIFICATION: f64 = 1e5;

pub(crate) fn singular(condition: f64) -> Error {
    let estimate =
        if condition.is_finite() { format!(" (condition number about {condition:.0e})") } else { String::new() };
    Error::computation(format!("the system is singular{estimate}, so the problem has no unique solution"))
}

/// Refuses integral terms that make a system singular, and warns of those that nearly do.
pub(crate) fn judge_amplification(amplification: f64) -> Result<Option<Warning>> {
    if amplification > SINGULAR_AMPLIFICATION {
        return Err(singular(amplification));
    }
    if amplification > LARGE_AMPLIFICATION {
        return Ok(Some(Warning::NearlySingular { amplification }));
    }
    Ok(None)
}

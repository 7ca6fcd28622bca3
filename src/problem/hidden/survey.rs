//! Scans all of a problem's data, in space and in time.

use std::collections::HashSet;

use super::cover::Cover;
use super::scan::{Hidden, scan};
use super::search::{Searcher, Sense};
use super::window::Window;
use crate::expr::{Enclosure, Expr, Values, Var, Vars};
use crate::linalg::spread_sample;
use crate::problem::data::Datum;
use crate::problem::definition::Problem;
use crate::warning::Warning;

/// A warning comes where more than this share of a datum's integral is hidden.
const VISIBLE_SHARE: f64 = 0.02;
/// The most parts of one formula that are scanned.
const MOST_PARTS: usize = 40;
/// The tiles among which the place of a formula's largest value is looked for.
const COMPARED_TILES: usize = 400;
const PLACE: [Var; 3] = [Var::X, Var::Y, Var::Zone];

/// How closely to look.
#[derive(Clone, Copy, PartialEq)]
enum Scrutiny {
    /// For what would change the result visibly, at a small share of any run's cost.
    Quick,
    /// Also for small bumps on a large background.
    Thorough,
}

impl Scrutiny {
    /// The operations that one scan may take.
    fn work(self) -> u64 {
        if self == Self::Quick { 1_000_000 } else { 30_000_000 }
    }

    /// A formula that mixes place and time is scanned in space at this many times, and in time at this many places.
    fn sections(self) -> usize {
        if self == Self::Quick { 2 } else { 12 }
    }
}

/// What one scan found.
struct Finding {
    key: String,
    /// Those that the scan went along.
    vars: Vars,
    hidden: Vec<Hidden>,
}

impl Finding {
    fn share(&self) -> f64 {
        self.hidden.iter().map(|found| found.share).sum()
    }
}

/// The cells in which more than a `negligible` share of some datum is hidden.
pub(crate) fn hidden_in_cells(problem: &Problem, negligible: f64) -> Vec<usize> {
    owners(&Surveyor::new(problem, Scrutiny::Thorough).in_space(), negligible)
}

/// The same for the steps, by their numbers.
pub(crate) fn hidden_in_steps(problem: &Problem, negligible: f64) -> Vec<usize> {
    owners(&Surveyor::new(problem, Scrutiny::Thorough).in_time(), negligible)
}

/// The largest share of any datum that is hidden, from the cells or from the steps.
pub(crate) fn hidden_share(problem: &Problem) -> f64 {
    let surveyor = Surveyor::new(problem, Scrutiny::Thorough);
    surveyor.in_time_and_space().iter().map(Finding::share).fold(0.0, f64::max)
}

/// The largest share of a datum that the cells hide, if that gets a warning; else 0.
pub(crate) fn share_to_warn_of(problem: &Problem) -> f64 {
    let findings = Surveyor::new(problem, Scrutiny::Quick).in_space();
    findings.iter().map(Finding::share).filter(|&share| share > VISIBLE_SHARE).fold(0.0, f64::max)
}

fn owners(findings: &[Finding], negligible: f64) -> Vec<usize> {
    let mut owners = Vec::new();
    for finding in findings {
        for found in &finding.hidden {
            if found.share > negligible {
                owners.push(found.owner);
            }
        }
    }
    owners.sort_unstable();
    owners.dedup();
    owners
}

/// At most one for each datum.
pub(crate) fn warnings(problem: &Problem) -> Vec<Warning> {
    if problem.data().iter().all(|datum| datum.formula.constant().is_some()) {
        return Vec::new();
    }
    let surveyor = Surveyor::new(problem, Scrutiny::Quick);
    let mut warnings = Vec::new();
    let mut keys = HashSet::new();
    for finding in surveyor.in_time_and_space() {
        let share = finding.share();
        let Finding { key, vars, hidden } = finding;
        // Of equal ones, the first.
        let Some(worst) = hidden.iter().rev().max_by(|a, b| a.share.total_cmp(&b.share)) else { continue };
        if share > VISIBLE_SHARE && keys.insert(key.clone()) {
            warnings.push(Warning::HiddenData { key, place: worst.at.shown(vars), is_in_time: vars.contains(Var::T) });
        }
    }
    warnings
}

struct Surveyor<'a> {
    problem: &'a Problem,
    scrutiny: Scrutiny,
    /// Of each cell.
    zones: Vec<u32>,
}

impl<'a> Surveyor<'a> {
    fn new(problem: &'a Problem, scrutiny: Scrutiny) -> Self {
        Self { problem, scrutiny, zones: problem.mesh.zones().of_item }
    }

    /// All of a datum's place and time.
    fn whole(&self, space: &Cover) -> Window {
        let end = self.problem.time.as_ref().map_or(0.0, |time| time.grid.end());
        Window { times: [0.0, end], ..space.whole() }
    }

    /// The formulas to scan: the factors into which the datum separates, and if thorough, each call that could be a
    /// bump.
    fn parts(&self, datum: &Datum, space: &Cover) -> Vec<Expr> {
        let mut parts = Vec::new();
        for free_of_u in datum.formula.parts_without(Vars::SOLUTION) {
            let separated = free_of_u.separate();
            for term in separated.terms {
                parts.extend([term.in_time, term.in_place]);
            }
            parts.push(separated.rest);
        }
        if self.scrutiny == Scrutiny::Thorough {
            parts.extend(datum.formula.bumps(&self.whole(space).hull()));
        }

        let place_and_time = Vars::of(&PLACE).with(Var::T);
        let mut to_scan = Vec::new();
        for part in parts {
            let can_be_scanned = part.vars().is_subset(place_and_time) && !part.is_computed();
            if can_be_scanned && part.constant().is_none() && !to_scan.contains(&part) {
                to_scan.push(part);
            }
            if to_scan.len() == MOST_PARTS {
                break;
            }
        }
        to_scan
    }

    fn in_time_and_space(&self) -> Vec<Finding> {
        let mut findings = self.in_time();
        findings.extend(self.in_space());
        findings
    }

    fn in_space(&self) -> Vec<Finding> {
        let vars = Vars::of(&PLACE[..self.problem.mesh.reference.dimension()]);
        let mut findings = Vec::new();
        for datum in self.problem.data().iter().filter(|datum| datum.formula.vars().intersects(vars)) {
            let space = Cover::in_space(self.problem, &self.zones, datum);
            for part in self.parts(datum, &space).iter().filter(|part| part.vars().intersects(vars)) {
                for time in self.telling_times(part, &space) {
                    let section = part.substitute(&[(Var::T, time.into())]);
                    let hidden = scan(&section, &space, datum.has_level, self.scrutiny.work());
                    findings.push(Finding { key: datum.key.to_owned(), vars, hidden });
                }
            }
        }
        findings
    }

    fn in_time(&self) -> Vec<Finding> {
        let Some(time) = &self.problem.time else { return Vec::new() };
        let mut findings = Vec::new();
        for datum in self.problem.data().iter().filter(|datum| datum.formula.uses(Var::T)) {
            let space = Cover::in_space(self.problem, &self.zones, datum);
            let steps = Cover::in_time(&time.grid, datum);
            for part in self.parts(datum, &space).iter().filter(|part| part.uses(Var::T)) {
                for place in self.telling_places(part, &space) {
                    let section = part.substitute(&PLACE.map(|var| (var, place.get(var).into())));
                    let hidden = scan(&section, &steps, datum.has_level, self.scrutiny.work());
                    findings.push(Finding { key: datum.key.to_owned(), vars: Vars::of(&[Var::T]), hidden });
                }
            }
        }
        findings
    }

    /// Some of the times at which the equation is imposed.
    fn spread_times(&self) -> Vec<f64> {
        let Some(time) = &self.problem.time else { return vec![0.0] };
        let count = self.scrutiny.sections();
        let mut steps: Vec<usize> = (1..=count).map(|k| (k * time.grid.steps()).div_ceil(count)).collect();
        steps.dedup();
        steps.into_iter().map(|n| time.grid.imposed(n)).collect()
    }

    /// Some times all over, and those of the formula's extremes.
    fn telling_times(&self, part: &Expr, space: &Cover) -> Vec<f64> {
        if !part.uses(Var::T) {
            return vec![0.0];
        }
        let mut times = self.spread_times();
        times.extend(self.extremes(part, space).iter().map(|at| at.get(Var::T)));
        times
    }

    /// Some places all over, and those at which the formula is largest at some times.
    fn telling_places(&self, part: &Expr, space: &Cover) -> Vec<Values> {
        if !part.vars().intersects(Vars::PLACE) {
            return vec![Values::default()];
        }
        let centre = |tile: usize| space.window(tile).centre();
        let candidates: Vec<Values> = spread_sample(space.len(), COMPARED_TILES, 0).into_iter().map(centre).collect();
        let stride = candidates.len().div_ceil(self.scrutiny.sections()).max(1);
        let mut places: Vec<Values> = candidates.iter().skip(stride / 2).step_by(stride).cloned().collect();
        for time in self.spread_times() {
            let size = |place: &Values| {
                let mut at = place.clone();
                at.set(Var::T, time);
                part.evaluate(&at).abs()
            };
            if let Some(largest) = candidates.iter().max_by(|a, b| size(a).total_cmp(&size(b))) {
                places.push(largest.clone());
            }
        }
        places.extend(self.extremes(part, space));
        places
    }

    /// Where and when a bounded formula is greatest and least, if the search is thorough. A spot that is also a flash
    /// shows in no other section.
    fn extremes(&self, part: &Expr, space: &Cover) -> Vec<Values> {
        let whole = self.whole(space);
        let mut searcher = Searcher { formula: part, work_left: self.scrutiny.work() };
        let bounds = searcher.enclosure(&whole);
        if self.scrutiny == Scrutiny::Quick || space.len() == 0 || !bounds.width().is_finite() {
            return Vec::new();
        }
        let middle = Enclosure::of([bounds.low.midpoint(bounds.high)]);
        let mut extremes = Vec::new();
        for sense in Sense::BOTH {
            if let Some(peak) = searcher.peak_beyond(sense.reach(middle), sense, &whole) {
                extremes.push(peak.at);
            }
        }
        extremes
    }
}

//! Finds the tiles in which one formula goes far beyond all the samples nearby.
//!
//! Its bounds first rule out most of the domain in large blocks. In the tiles that remain, a search must find an actual
//! value, since a bound alone may be far too wide.

use std::collections::HashMap;

use super::blocks::Blocks;
use super::cover::Cover;
use super::search::{Searcher, Sense};
use super::window::Window;
use crate::expr::{Enclosure, Expr, Values};
use crate::linalg::spread_sample;

/// A value is hidden if it is beyond the samples nearby by these shares of their own range and of the range of all the
/// samples. A smooth crest between two samples is not.
const SHARE_OF_LOCAL_RANGE: f64 = 0.5;
const SHARE_OF_WHOLE_RANGE: f64 = 0.25;
/// Where the samples see nothing at all, this share of the bounds takes the place of their range.
const SHARE_OF_BOUNDS: f64 = 1e-3;
/// Less than this share of a formula's size is rounding.
const ROUNDING: f64 = 1e-10;
/// The tiles whose samples give the formula's range and its mean.
const SURVEYED_TILES: usize = 300;
/// What is hidden in more tiles than meet at a vertex is a strip, and not a spot.
const MOST_TILES_OF_A_SPOT: usize = 8;

/// What rises ever more steeply, down to this share of a tile or to this share of its coordinates, is a pole.
const NARROWER_THAN_A_PEAK: f64 = 1e-8;
const NEAR_ROUNDING: f64 = 1e-13;
/// A pole that has less than this to spare before its integral diverges is taken to have this much.
const LEAST_TO_SPARE: f64 = 0.02;

/// A peak or a dip that no sample sees.
pub(super) struct Hidden {
    /// See `Cover::owner`.
    pub owner: usize,
    pub at: Values,
    /// About its integral, as a share of that of the whole formula.
    pub share: f64,
}

/// Where the formula goes beyond the samples in one tile.
struct Excursion {
    tile: usize,
    at: Values,
    /// Above or below the samples nearby.
    height: f64,
    /// As shares of the tile, in each of its directions.
    widths: Vec<f64>,
    /// If it is a pole, the mean over the tile of what the samples miss on its flank; else 0.
    beside_pole: f64,
}

impl Excursion {
    /// About its integral. A strip is narrow in one direction only, and crosses the tile in the other.
    fn content(&self, cover: &Cover, is_strip: bool) -> f64 {
        let share_of_tile = if is_strip { narrowest_of(&self.widths) } else { self.widths.iter().product() };
        let missed = self.height * share_of_tile + self.beside_pole;
        missed * cover.measure(self.tile)
    }
}

fn narrowest_of(widths: &[f64]) -> f64 {
    widths.iter().copied().fold(1.0, f64::min)
}

/// `has_level` says that only differences of the formula count, as those of a temperature do. The scan ends after
/// `work` operations.
pub(super) fn scan(formula: &Expr, cover: &Cover, has_level: bool, work: u64) -> Vec<Hidden> {
    if cover.len() == 0 || cover.directions().is_empty() {
        return Vec::new();
    }
    let mut searcher = Searcher { formula, work_left: work };
    let whole = cover.whole();
    let bounds = searcher.enclosure(&whole);
    if bounds.width() == 0.0 {
        return Vec::new();
    }
    let overview = Overview::new(formula, cover, has_level);
    let margin = overview.margin(bounds);

    let blocks = Blocks::new(cover, whole, &mut searcher, margin);
    if blocks.rule_out_all(overview.largest_share) {
        return Vec::new();
    }
    let mut inspector = Inspector { searcher, cover, margin, seen: HashMap::new() };
    let mut excursions = Vec::new();
    for tile in 0..cover.len() {
        if inspector.searcher.is_exhausted() {
            break;
        }
        let window = cover.window(tile);
        if blocks.may_hide(&window)
            && let Some(excursion) = inspector.excursion_in(tile, &window)
        {
            excursions.push(excursion);
        }
    }
    with_shares(excursions, cover, overview.mean_size)
}

/// Each excursion as a share of the integral of the whole formula, whose samples have this `mean_size`.
fn with_shares(excursions: Vec<Excursion>, cover: &Cover, mean_size: f64) -> Vec<Hidden> {
    if excursions.is_empty() {
        return Vec::new();
    }
    let is_strip = excursions.len() > MOST_TILES_OF_A_SPOT;
    let contents: Vec<f64> = excursions.iter().map(|found| found.content(cover, is_strip)).collect();
    let measure: f64 = (0..cover.len()).map(|tile| cover.measure(tile)).sum();
    let total = mean_size * measure + contents.iter().sum::<f64>();

    let mut hidden = Vec::new();
    for (found, content) in excursions.into_iter().zip(contents) {
        hidden.push(Hidden { owner: cover.owner(found.tile), at: found.at, share: content / total });
    }
    hidden
}

/// Looks into single tiles.
struct Inspector<'a> {
    searcher: Searcher<'a>,
    cover: &'a Cover<'a>,
    /// By how much a value must be beyond the samples at least.
    margin: f64,
    /// The range of each tile's samples, as far as it has been needed.
    seen: HashMap<usize, Enclosure>,
}

impl Inspector<'_> {
    /// The range of the finite samples in these tiles. Its width is negative if there are none.
    fn seen_in(&mut self, tiles: &[usize]) -> Enclosure {
        let mut ends = Vec::new();
        for &tile in tiles {
            let range = self.seen_in_tile(tile);
            ends.extend([range.low, range.high]);
        }
        ends.retain(|end| end.is_finite());
        Enclosure::of(ends)
    }

    fn seen_in_tile(&mut self, tile: usize) -> Enclosure {
        if let Some(&range) = self.seen.get(&tile) {
            return range;
        }
        let mut values = Vec::new();
        for at in self.cover.samples(tile) {
            let value = self.searcher.value(&at);
            if value.is_finite() {
                values.push(value);
            }
        }
        let range = Enclosure::of(values);
        self.seen.insert(tile, range);
        range
    }

    /// Beyond this, a value is hidden from samples that have `seen` this range.
    fn level(&self, seen: Enclosure, sense: Sense) -> f64 {
        sense.reach(seen) + self.margin + SHARE_OF_LOCAL_RANGE * seen.width()
    }

    fn excursion_in(&mut self, tile: usize, window: &Window) -> Option<Excursion> {
        let bounds = self.searcher.enclosure(window);
        if bounds.width() <= self.margin {
            return None;
        }
        let own = self.seen_in(&[tile]);
        for sense in Sense::BOTH {
            if own.width() < 0.0 || sense.reach(bounds) <= self.level(own, sense) {
                continue;
            }
            // A jump that only clips the tile is seen from next door.
            let nearby = self.seen_in(&self.cover.neighbourhood(tile));
            let level = self.level(nearby, sense);
            let Some(peak) = self.searcher.peak_beyond(level, sense, window) else { continue };

            let half_way = peak.top.midpoint(sense.reach(nearby));
            let mut widths = Vec::new();
            for &direction in self.cover.directions() {
                widths.push(self.searcher.width(&peak, half_way, sense, window, direction));
            }
            let narrowest = narrowest_of(&widths);
            let is_pole = narrowest < NARROWER_THAN_A_PEAK.max(NEAR_ROUNDING / window.relative_size());
            let beside_pole = if is_pole { self.missed_beside_pole(own.magnitude(), peak.top, narrowest) } else { 0.0 };
            return Some(Excursion { tile, at: peak.at, height: peak.top - sense.reach(nearby), widths, beside_pole });
        }
        None
    }

    /// `sample` is the largest size among a tile's samples. The `top` of the pole was found at this `width`.
    fn missed_beside_pole(&self, sample: f64, top: f64, width: f64) -> f64 {
        let power = (top.abs() / sample).ln() / -width.ln();
        if !(power > 0.0 && power.is_finite()) {
            return 0.0;
        }
        // The mean of r^−a over a ball in d dimensions is above its value at the rim by a/(d − a) times that. A pole
        // that a line could not bear is at a point.
        let dimension = if power < 1.0 { 1.0 } else { self.cover.directions().len() as f64 };
        self.cover.share_before_samples() * sample * power / (dimension - power).max(LEAST_TO_SPARE)
    }
}

/// What the samples of some tiles show.
struct Overview {
    range: Enclosure,
    /// The mean magnitude; above the least value if the formula has a level.
    mean_size: f64,
    /// About the greatest share of the whole that a tile spans.
    largest_share: f64,
}

impl Overview {
    fn new(formula: &Expr, cover: &Cover, has_level: bool) -> Self {
        let tiles = spread_sample(cover.len(), SURVEYED_TILES, 0);
        let values_in = |tile: usize| {
            let values = cover.samples(tile).into_iter().map(|at| formula.evaluate(&at));
            values.filter(|value| value.is_finite()).collect::<Vec<f64>>()
        };
        let values: Vec<Vec<f64>> = tiles.iter().map(|&tile| values_in(tile)).collect();
        let range = Enclosure::of(values.iter().flatten().copied());
        let range = if range.width() >= 0.0 { range } else { Enclosure::of([0.0]) };
        let level = if has_level { range.low } else { 0.0 };
        let mut content = 0.0;
        let mut measure = 0.0;
        let mut largest = 0.0_f64;
        for (&tile, values) in tiles.iter().zip(&values) {
            let mean = values.iter().map(|value| (value - level).abs()).sum::<f64>() / values.len().max(1) as f64;
            content += mean * cover.measure(tile);
            measure += cover.measure(tile);
            largest = largest.max(cover.measure(tile));
        }
        let share_of_measure = largest / measure * tiles.len() as f64 / cover.len() as f64;
        let largest_share = 2.0 * share_of_measure.powf(1.0 / cover.directions().len() as f64);
        Self { range, mean_size: content / measure, largest_share }
    }

    /// By how much a value must be beyond the samples at least, for a formula that has these `bounds`.
    fn margin(&self, bounds: Enclosure) -> f64 {
        // Samples can be nearer to a pole at the rim than the bounds go.
        let of_range = SHARE_OF_WHOLE_RANGE * self.range.width().min(bounds.width());
        let of_bounds = if bounds.width().is_finite() { SHARE_OF_BOUNDS * bounds.width() } else { 0.0 };
        let of_rounding = ROUNDING * self.range.magnitude().min(bounds.magnitude());
        of_range.max(of_bounds).max(of_rounding)
    }
}

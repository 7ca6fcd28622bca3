//! What a correction is measured against: for each member of a stage, sizes of its own.
//! So the fields may have any units.

use super::stage::{ByMember, Stage};
use crate::linalg::{Extent, Influences, largest};

/// The size that a solution of zero is given, so that it has a tolerance which does not underflow.
pub(super) const LEAST_SIZE: f64 = 1e-280;
/// A u that has decayed below this share of its spread is not followed to ever smaller sizes.
const LEAST_VARIATION: f64 = 1e-9;
/// In a norm over several members, this share of a level weighs as much as a variation: the ratio of their tolerances.
const WEIGHT_OF_LEVEL: f64 = 4e-3;

/// Those of one member.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    /// The spread of u over the run, or its size now once that is less.
    pub variation: f64,
    /// What its rounding goes by: its peak, or what the other members make of theirs.
    pub level_now: f64,
    /// The same over the run.
    pub level: f64,
    /// Over the run.
    pub spread: f64,
    /// Over the run. It is the level where u itself is only the rounding of that.
    pub peak: f64,
    /// The largest entry of the correction that is being judged.
    pub correction: f64,
}

impl Scale {
    /// In a norm over several members. It is 0 for one of which nothing is known yet.
    fn unit(&self) -> f64 {
        let is_known = self.level > 0.0 || self.correction > 0.0;
        if is_known { (self.variation + WEIGHT_OF_LEVEL * self.level_now).max(self.correction) } else { 0.0 }
    }

    fn in_unit(&self, size: f64) -> f64 {
        let unit = self.unit();
        // The product keeps a NaN.
        if unit == 0.0 { 0.0 * size } else { size / unit }
    }
}

#[derive(Clone, Default)]
pub(super) struct Gauge {
    pub scales: ByMember<Scale>,
}

impl Gauge {
    /// At `v`, where the members have had these extents in the run so far.
    pub fn new(stage: &Stage, so_far: &[Extent], v: &[f64], influences: &Influences) -> Self {
        let now = stage.extents(v);
        let over_run: ByMember<Extent> = so_far.iter().zip(&now).map(|(so_far, &now)| so_far.union(now)).collect();
        let peaks_now: Vec<f64> = now.iter().map(|extent| extent.peak()).collect();
        let peaks: Vec<f64> = over_run.iter().map(|extent| extent.peak()).collect();
        let levels_now = influences.levels(&peaks_now);
        let levels = influences.levels(&peaks);

        let mut scales = ByMember::new();
        for (member, peak) in Influences::meaningful(&peaks, &levels).into_iter().enumerate() {
            let spread = over_run[member].spread();
            let least = LEAST_SIZE.max(LEAST_VARIATION * spread);
            scales.push(Scale {
                variation: peaks_now[member].min(spread).max(least),
                level_now: levels_now[member],
                level: levels[member],
                spread,
                peak,
                correction: 0.0,
            });
        }
        Self { scales }
    }

    /// With the sizes of this correction.
    pub fn judging(mut self, stage: &Stage, correction: &[f64]) -> Self {
        for (scale, part) in self.scales.iter_mut().zip(stage.split(correction)) {
            scale.correction = largest(&part);
        }
        self
    }

    /// Whether each member's correction is within the `bound` of its scale.
    pub fn is_within(&self, bound: impl Fn(&Scale) -> f64) -> bool {
        self.scales.iter().all(|scale| scale.correction <= bound(scale))
    }

    /// The largest multiple of the correction that is.
    pub fn length_within(&self, bound: impl Fn(&Scale) -> f64) -> f64 {
        self.scales.iter().map(|scale| bound(scale) / scale.correction).fold(f64::INFINITY, f64::min)
    }

    /// Of the correction, in the norm of `size_of`.
    pub fn size(&self) -> f64 {
        self.norm(self.scales.iter().map(|scale| scale.correction))
    }

    /// The largest entry, with each member in its own unit if there are several. It is NaN if any entry is.
    pub fn size_of(&self, stage: &Stage, vector: &[f64]) -> f64 {
        self.norm(stage.split(vector).iter().map(|part| largest(part)))
    }

    fn norm(&self, sizes: impl Iterator<Item = f64>) -> f64 {
        let mut in_units = ByMember::new();
        for (size, scale) in sizes.zip(&self.scales) {
            in_units.push(if self.scales.len() == 1 { size } else { scale.in_unit(size) });
        }
        largest(&in_units)
    }

    /// For an iterative solver.
    pub fn units(&self) -> ByMember<f64> {
        self.scales.iter().map(|scale| if scale.unit() > LEAST_SIZE.sqrt() { scale.unit() } else { 1.0 }).collect()
    }
}

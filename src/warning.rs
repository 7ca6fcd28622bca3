//! What deserves a look before the numbers are trusted, as data. `wording` makes a sentence of each.

use serde::{Deserialize, Serialize};

/// Something that was found, and that does not stop the run.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Warning {
    // Reading a mesh.
    QuadranglesSplit {
        count: usize,
    },
    CurvedCellsStraightened,
    PeriodicityIgnored,
    FaceOfAVolume,
    /// With the surfaces' tags.
    UnmeshedSurfaces(Vec<i64>),
    OnePartition {
        of: Option<i64>,
    },
    EmptyPhysicalGroups,
    NodesCountedFromOne,
    /// The mesh lay along the `kept` axes, at this `position` on the others.
    MeshMoved {
        kept: Vec<usize>,
        position: [f64; 3],
    },
    /// The mesh was slightly tilted or bent along this axis.
    CoordinateDropped {
        axis: usize,
        variation: f64,
    },
    /// The mesh lay in a slanted line or plane, whose `directions` became x and y.
    MeshTurned {
        origin: [f64; 3],
        directions: Vec<[f64; 3]>,
    },

    // Checking a mesh.
    FacetsOnNoCell {
        group: String,
        lost: usize,
        total: usize,
    },
    TrianglesOverlap {
        near: [f64; 2],
    },
    NodesCoincide {
        pairs: usize,
        first: [f64; 2],
    },
    NodesHang {
        count: usize,
        first: [f64; 2],
        /// From the first.
        farthest: [f64; 2],
    },
    PartsNotJoined {
        near: [f64; 2],
    },

    // Reading a problem.
    UnusedOverride {
        parameter: String,
    },
    TableSorted {
        table: String,
    },
    /// `columns` are the argument's and the value's, from 0.
    ColumnsSwapped {
        table: String,
        evidence: SwapEvidence,
        columns: [usize; 2],
    },
    /// `residual` is a share of the table's peak.
    PoorFit {
        table: String,
        residual: f64,
    },
    /// `place` is empty for a constant.
    NegativeRobin {
        key: String,
        value: f64,
        place: String,
    },
    KernelWithoutS {
        key: String,
    },
    KernelGrows {
        key: String,
        factor: f64,
    },
    /// `holding` is the entry whose Dirichlet value holds there; without one, the inflows add up.
    BoundariesOverlap {
        earlier: String,
        later: String,
        holding: Option<String>,
    },
    /// The mesh has a group named `all`, with this number, which is not what `[boundary.all]` means.
    GroupNamedAll {
        number: i64,
    },
    /// Of a ball.
    ConditionAtCentre {
        name: String,
    },
    RegionCutsCells {
        name: String,
        count: usize,
        near: Vec<f64>,
    },
    FlowCrossesInterface {
        name: String,
    },
    StepShortened {
        steps: usize,
        length: f64,
    },
    AdvectionDominates {
        peclet: f64,
    },
    SmallStabilization {
        advised: f64,
    },
    ExactFluxMayJump,
    /// The formula of this key has a peak or a dip at this `place` that no sample sees.
    HiddenData {
        key: String,
        place: String,
        is_in_time: bool,
    },

    // Fredholm and Volterra terms.
    KernelFeatureWithinCells,
    /// `error` is a share of the kernel's integral.
    KernelUnresolvedInSpace {
        error: f64,
    },
    NearlySingular {
        amplification: f64,
    },

    // Steady problems.
    IllConditioned {
        condition: f64,
    },
    SingularJacobian,
    UnstableSteadyState,
    NoLayerRegion,
    EndValuesUnchecked,
    EndValuesDisagree {
        reached: f64,
        given: f64,
    },

    // Conditions that no solution of the equation obeys.
    /// The two sides of this entry are not at equilibrium at a point.
    BrokenTie {
        name: String,
        near: Vec<f64>,
    },
    /// Something flows through this Physical Point among triangles.
    PointCarriesFlux {
        name: String,
    },

    /// A field without any derivative in space has a Dirichlet value, which no other equation needs.
    NeedlessDirichletValue,
    /// A coupling takes the rate of a field without a capacity, and neither has an `initial`.
    SettledBeforeStart,

    // Nonlinear problems.
    CrossedPole,
    NegativeCoefficient {
        key: String,
        time: f64,
        least: f64,
    },

    // Stepping in time.
    /// `error` is a share of ∫|k|.
    KernelUnresolvedInTime {
        rule: &'static str,
        error: f64,
    },
    Unstable {
        scheme: &'static str,
        rule: &'static str,
        growth: f64,
    },
    Zigzag(Zigzag),
    /// By the step of this length that ends at `time`.
    FastGrowth {
        time: f64,
        step: f64,
    },
    NoRoomForTotalFlux,
    /// A checkpoint after this step was resumed.
    BegunWithEarlierNumerics {
        step: usize,
    },

    // Rounding.
    Unbalanced {
        defect: f64,
    },
    VariationNearRounding {
        level: f64,
        spread: f64,
    },

    // Measuring.
    ErrorNotFinite {
        norm: &'static str,
    },

    // Accuracy. Errors are shares of their scales.
    Inaccurate {
        worst: WorstResult,
        reached: f64,
        space: f64,
        time: f64,
    },
    NoEstimate {
        cause: String,
    },
    AccuracyMissed {
        asked: f64,
        reached: f64,
        worst: WorstResult,
        obstacle: Obstacle,
    },
    /// Some peak of the data still lies between the samples.
    DataUnseen(Obstacle),
    /// The Dirichlet values of these boundary entries jump.
    InfiniteOutflow {
        entries: Vec<String>,
        near: [f64; 2],
    },
    /// This probe lies on a point source.
    InfiniteProbe {
        name: String,
    },

    /// Of one among several fields, or of a named integral.
    Of {
        name: String,
        warning: Box<Warning>,
    },
    /// From a checkpoint, which holds only the sentence.
    Restored(String),
}

impl Warning {
    /// Whether it only says that the mesh or the steps may be too coarse, which a small estimate refutes.
    pub fn doubts_the_resolution(&self) -> bool {
        if let Self::Of { warning, .. } = self {
            return warning.doubts_the_resolution();
        }
        matches!(
            self,
            Self::KernelUnresolvedInSpace { .. }
                | Self::KernelUnresolvedInTime { .. }
                | Self::Zigzag(_)
                | Self::NoLayerRegion
        )
    }
}

/// Why a table's second column looks like its argument.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SwapEvidence {
    /// It has this heading.
    Heading(String),
    /// It is in order, and the first is not.
    Order,
    /// It has equal steps or ratios, and the first has not.
    Spacing,
}

/// The result that is farthest off, with the name of its probe or its boundary entry.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum WorstResult {
    Field,
    Integral,
    Probe(String),
    Outflow(String),
    Released(String),
    NamedIntegral(String),
    /// One of the others, of the field of this name.
    Of(String, Box<WorstResult>),
}

/// What ends the refinement towards an accuracy too soon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Obstacle {
    /// Each with its limit.
    Unknowns(usize),
    Steps(usize),
    Memory,
    /// Refinement no longer lowers the error.
    Rounding,
    /// The cause for which a finer run failed.
    Failure(String),
}

/// A solution that goes up and down from step to step, and what may be to blame.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Zigzag {
    pub time: f64,
    pub height: f64,
    /// The scheme's name, if it does not damp stiff modes.
    pub ringing_scheme: Option<&'static str>,
    /// Whether a memory term has a point rule.
    pub has_point_rule: bool,
    pub is_fractional: bool,
}

/// Warnings in the order in which they arose, each with its sentence, which is what the public API lends out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings {
    found: Vec<Warning>,
    sentences: Vec<String>,
}

impl Warnings {
    pub fn push(&mut self, warning: Warning) {
        self.sentences.push(warning.to_string());
        self.found.push(warning);
    }

    pub fn extend(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.push(warning);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Warning> {
        self.found.iter()
    }

    pub fn append(&mut self, other: &Self) {
        self.extend(other.found.iter().cloned());
    }

    pub fn retain(&mut self, is_kept: impl Fn(&Warning) -> bool) {
        self.found.retain(is_kept);
        self.sentences = self.found.iter().map(Warning::to_string).collect();
    }

    pub fn sentences(&self) -> &[String] {
        &self.sentences
    }
}

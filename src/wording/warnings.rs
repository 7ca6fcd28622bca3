//! Each warning as a sentence: what was found, and what to do about it.

use std::fmt;

use crate::format::{coordinates, short};
use crate::warning::{Obstacle, SwapEvidence, Warning, WorstResult, Zigzag};

const AXES: [&str; 3] = ["x", "y", "z"];
const JOIN_THE_PARTS: &str = "join the parts: in Gmsh, let both surfaces use one curve, with BooleanFragments \
                              (OpenCASCADE) or Coherence, and mesh again";
const FOLLOW_CURVES: &str = "degree 2 or curved = true follows them";
const ASK_FOR_ACCURACY: &str = "--accuracy 1e-3";
const USE_PRODUCT: &str = "quadrature = \"product\"";

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Of { name, warning } => write!(f, "for `{name}`: {warning}"),
            Self::QuadranglesSplit { count } => write!(f, "{count} quadrangles were each split into two triangles"),
            Self::CurvedCellsStraightened => {
                write!(
                    f,
                    "high-order cells were read by their corners, so curved edges became straight; {FOLLOW_CURVES}"
                )
            }
            Self::PeriodicityIgnored => write!(
                f,
                "the sides that the $Periodic section pairs stay separate, unless the entry of one has periodic = \
                 \"NAME\" with the name of the other"
            ),
            Self::FaceOfAVolume => write!(f, "the geometry has a volume, but the file holds only a flat face of it"),
            Self::UnmeshedSurfaces(tags) => {
                let tags: Vec<String> = tags.iter().map(i64::to_string).collect();
                write!(
                    f,
                    "surface {} of the geometry has no triangles in this file; if it belongs to the domain, mesh it \
                     and put it in a Physical Surface",
                    tags.join(", ")
                )
            }
            Self::OnePartition { of } => {
                match of {
                    Some(count) => write!(f, "this file holds only one of {count} partitions")?,
                    None => write!(f, "all cells are in one partition, so this file is probably a part of a mesh")?,
                }
                write!(f, "; save without -part_split or Mesh.PartitionSplitMeshFiles")
            }
            Self::EmptyPhysicalGroups => write!(
                f,
                "the file names physical groups, but no element is in one: MSH 2 loses them with Mesh.SaveAll, so \
                 save as 4.1"
            ),
            Self::NodesCountedFromOne => {
                write!(f, "the nodes could be counted from 0 or from 1; they were counted from 1")
            }
            Self::MeshMoved { kept, position } => mesh_moved(f, kept, *position),
            Self::CoordinateDropped { axis, variation } => write!(
                f,
                "{} varies by {} over the mesh, which is so little that it was dropped",
                AXES[*axis],
                short(*variation)
            ),
            Self::MeshTurned { origin, directions } => mesh_turned(f, *origin, directions),

            Self::FacetsOnNoCell { group, lost, total } => write!(
                f,
                "{lost} of the {total} elements of group `{group}` lie on no cell and were left out: a surface may be \
                 unmeshed or in no physical group, or a curve not embedded in its surface"
            ),
            Self::TrianglesOverlap { near } => write!(
                f,
                "triangles overlap near {}, so some area counts twice: a surface may lack its hole",
                coordinates(near)
            ),
            Self::NodesCoincide { pairs, first } => write!(
                f,
                "{pairs} pairs of nodes coincide, one at {}, so nothing flows between the cells on their two sides; \
                 unless that is a crack, {JOIN_THE_PARTS}",
                coordinates(first)
            ),
            Self::NodesHang { count, first, farthest } => nodes_hang(f, *count, first, farthest),
            Self::PartsNotJoined { near } => write!(
                f,
                "parts of the mesh touch or overlap near {} without sharing nodes, so nothing flows between them; \
                 {JOIN_THE_PARTS}",
                coordinates(near)
            ),

            Self::UnusedOverride { parameter } => {
                write!(f, "the parameter `{parameter}` is set, but no formula uses it, so it changes nothing")
            }
            Self::TableSorted { table } => write!(f, "the rows of table `{table}` were not in order, and were sorted"),
            Self::ColumnsSwapped { table, evidence, columns } => columns_swapped(f, table, evidence, *columns),
            Self::PoorFit { table, residual } => write!(
                f,
                "the Prony series misses the rows of table `{table}` by up to {:.1}% of their peak; look at its \
                 plot, and leave out `fit` if no sum of decays has their shape",
                100.0 * residual
            ),
            Self::NegativeRobin { key, value, place } => write!(
                f,
                "`{key}` is negative ({}{}{place}), so the boundary drives u away from the ambient value; the inflow \
                 is coefficient·(ambient − u), with the sign built in",
                short(*value),
                if place.is_empty() { "" } else { " at " }
            ),
            Self::KernelWithoutS { key } => write!(
                f,
                "`{key}` uses t but not s, so it weighs the whole past alike; for a memory that fades with the lag, \
                 write t - s in place of t"
            ),
            Self::KernelGrows { key, factor } => write!(
                f,
                "`{key}` grows {} times with the lag t - s, so the distant past counts most; if the memory should \
                 fade, a minus sign is lost",
                if *factor < 1e4 { format!("{factor:.0}") } else { format!("{factor:.0e}") }
            ),
            Self::BoundariesOverlap { earlier, later, holding } => {
                write!(f, "boundaries `{earlier}` and `{later}` overlap; where they do, ")?;
                match holding {
                    Some(entry) => write!(f, "the Dirichlet value of `{entry}` holds"),
                    None => write!(f, "their inflows add up"),
                }
            }
            Self::GroupNamedAll { number } => {
                write!(f, "[boundary.all] means the rest of the outline; the mesh's group `all` is [boundary.{number}]")
            }
            Self::ConditionAtCentre { name } => write!(
                f,
                "`{name}` lies at the centre of the ball, which has no area: a flux there does nothing, and a value \
                 only spoils u in the first cells. The centre needs no condition; a [[point_source]] can feed it"
            ),
            Self::RegionCutsCells { name, count, near } => write!(
                f,
                "the condition of region `{name}` cuts through {count} cells, one near {}; each counts wholly by its \
                 centroid, so the region is off by up to a cell, which no error bar includes. Use a mesh that follows \
                 it; {ASK_FOR_ACCURACY} fits one to a smooth condition",
                coordinates(near)
            ),
            Self::FlowCrossesInterface { name } => write!(
                f,
                "the flow crosses the interface `{name}`, whose law and outflow count only the diffusive flux; what \
                 the flow carries jumps with u there, and so is not conserved"
            ),
            Self::BrokenTie { name, near } => write!(
                f,
                "the two sides of `{name}` cannot be at equilibrium at {}, since Dirichlet values or other interfaces \
                 hold them otherwise. The outflows that meet there have no finite limit, and no estimate: make the \
                 values and partitions agree, or give an interface a conductance",
                coordinates(near)
            ),
            Self::PointCarriesFlux { name } => write!(
                f,
                "something flows through the point `{name}`, and how much depends on the size of the cells there: a \
                 point in a plane can fix a level, but holds no flux. Mesh a small hole of the true radius, or give \
                 a [[point_source]] its rate"
            ),
            Self::InfiniteProbe { name } => write!(
                f,
                "probe `{name}` lies on a point source, where u has no finite limit: it changes with every \
                 refinement, and has no estimate. Move it away, as to the radius of the well"
            ),
            Self::StepShortened { steps, length } => {
                write!(f, "dt does not divide the end time, so {steps} steps of {} are taken", short(*length))
            }
            Self::AdvectionDominates { peclet } => write!(
                f,
                "advection dominates this mesh: the cell Péclet number reaches {}, and above 1 the solution may \
                 oscillate; refine the mesh, or set advection = \"supg\" in [space]",
                if *peclet < 1e6 { format!("{peclet:.1}") } else { short(*peclet) }
            ),
            Self::SmallStabilization { advised } => write!(
                f,
                "the stabilization is small beside the diffusion, which spoils u between the vertices; set it to \
                 about {}",
                short(*advised)
            ),
            Self::ExactFluxMayJump => write!(
                f,
                "the exact flux has a switch in x or y; if it jumps there, the manufactured source lacks that jump \
                 and the error will not converge. Use regions, whose jumps it includes"
            ),
            Self::HiddenData { key, place, is_in_time } => {
                let (sampler, cure) =
                    if *is_in_time { ("steps", "take shorter steps") } else { ("cells", "refine there") };
                write!(
                    f,
                    "`{key}` has a peak or a dip near {place} that falls between the samples of the {sampler}, so this \
                     run misses it; {cure}, or let {ASK_FOR_ACCURACY} do so"
                )
            }

            Self::KernelFeatureWithinCells => write!(
                f,
                "the kernel of an integral term has a pole, or a jump or kink within cells, that is not at a fixed \
                 x - xi; it is integrated only roughly, so put vertices on it, or check the result by refining"
            ),
            Self::KernelUnresolvedInSpace { error } => write!(
                f,
                "the mesh does not resolve the kernel of an integral term: its integral is off by {:.1}%; refine the \
                 mesh",
                100.0 * error
            ),
            Self::NearlySingular { amplification } => write!(
                f,
                "the system is nearly singular: its integral terms amplify errors about {amplification:.0e} times"
            ),

            Self::IllConditioned { condition } => write!(
                f,
                "the system's condition number is about {condition:.0e}, so rounding may have spoilt the last digits"
            ),
            Self::SingularJacobian => write!(
                f,
                "the Jacobian is singular at the solution found, which may be spurious or one of many; try another \
                 `guess`"
            ),
            Self::UnstableSteadyState => write!(
                f,
                "the solution found is an unstable steady state: any small disturbance of it grows. For a stable one, \
                 give a `guess` in [equation] that is nearer to it, or add [time] and run to the steady state"
            ),
            Self::NoLayerRegion => write!(
                f,
                "the mesh has no region `layer`, so the half of its cells next to the end value was taken as the layer"
            ),
            Self::EndValuesUnchecked => write!(
                f,
                "a first-order equation with both end values is overdetermined, and they could not be checked against \
                 each other; give one, and where the equation is linear use method = \"cpg\""
            ),
            Self::EndValuesDisagree { reached, given } => write!(
                f,
                "the two end values are inconsistent: from the left one, this first-order equation reaches {}, not {} \
                 (off by {:.1e}). The problem is overdetermined and the solution has a sawtooth; give one end value, \
                 with method = \"cpg\"",
                short(*reached),
                short(*given),
                (reached - given).abs()
            ),

            Self::NeedlessDirichletValue => write!(
                f,
                "no equation has a derivative of this field in space, so its Dirichlet value only spoils the cells \
                 along the boundary; leave it out"
            ),
            Self::SettledBeforeStart => write!(
                f,
                "a coupling takes its rate, and it has no `initial`, so it counts as having obeyed its equation \
                 before t = 0; for a load that comes suddenly, give it the earlier state, such as initial = 0"
            ),
            Self::CrossedPole => write!(
                f,
                "Newton's method found a solution only beyond a value at which a denominator changes sign; \
                 unless that pole is removable, the solution has no meaning"
            ),
            Self::NegativeCoefficient { key, time, least } => write!(
                f,
                "`{key}` is negative on the solution at t = {}, down to {}; the problem is ill-posed there",
                short(*time),
                short(*least)
            ),

            Self::KernelUnresolvedInTime { rule, error } => write!(
                f,
                "the {rule} rule does not resolve the kernel at this step: its weights are {:.0}% off the kernel's \
                 integral; use {USE_PRODUCT}",
                100.0 * error
            ),
            Self::Unstable { scheme, rule, growth } => write!(
                f,
                "{scheme} with the {rule} rule is unstable on this mesh and step: it amplifies the finest modes about \
                 {growth:.0e} times; use {USE_PRODUCT}"
            ),
            Self::Zigzag(found) => zigzag(f, found),
            Self::FastGrowth { time, step } => write!(
                f,
                "at t = {} the equation has growth that a step of {} cannot follow, and may even turn into decay; take \
                 more steps, until u grows by far less than half in each",
                short(*time),
                short(*step)
            ),
            Self::NoRoomForTotalFlux => write!(
                f,
                "the frames' total_flux is NaN, since its history does not fit in memory; no other result depends on it"
            ),
            Self::BegunWithEarlierNumerics { step } => write!(
                f,
                "the steps up to {step} were taken by an earlier release, whose scheme for such a problem has since \
                 been corrected; for the corrected result, run again without --resume"
            ),

            Self::Unbalanced { defect } => write!(
                f,
                "the balance does not close: the content, the fluxes and the sources are off by {defect:.0e} of their \
                 size, which double precision has lost in rounding; measure u from a value near it, or use larger \
                 cells or shorter steps"
            ),
            Self::VariationNearRounding { level, spread } => write!(
                f,
                "u varies by only {spread:.1e} about {level:.6e}, so double precision keeps few digits of that change \
                 and of the fluxes, and rounding spoils the rest; measure u from that level"
            ),

            Self::ErrorNotFinite { norm } => {
                write!(f, "the {norm} error is left out: `exact`, or the error itself, is not finite")
            }

            Self::Inaccurate { worst, reached, space, time } => inaccurate(f, worst, *reached, *space, *time),
            Self::NoEstimate { cause } => {
                write!(f, "the errors were not estimated, since a finer run ended early: {cause}")
            }
            Self::AccuracyMissed { asked, reached, worst, obstacle } => {
                write!(f, "{worst} is accurate only to {reached:.1e}, and not to the {asked:e} asked for: {obstacle}")
            }
            Self::DataUnseen(obstacle) => write!(
                f,
                "some peak or dip of the data still falls between the samples, so the errors may be larger than \
                 estimated: {obstacle}"
            ),
            Self::InfiniteOutflow { entries, near } => write!(
                f,
                "the Dirichlet values jump at {}, so the outflow through `{}` has no finite limit: it changes with \
                 every refinement, and has no estimate. Join the values smoothly, or use a Robin condition",
                coordinates(near),
                entries.join("` and `")
            ),

            Self::Restored(sentence) => f.write_str(sentence),
        }
    }
}

impl fmt::Display for WorstResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Of(name, result) => match **result {
                Self::Field => write!(f, "`{name}` as a whole"),
                Self::Integral => write!(f, "the integral of `{name}`"),
                _ => write!(f, "{result} of `{name}`"),
            },
            Self::NamedIntegral(name) => write!(f, "the integral `{name}`"),
            Self::Field => write!(f, "u as a whole"),
            Self::Integral => write!(f, "the integral of u"),
            Self::Probe(name) => write!(f, "u at probe `{name}`"),
            Self::Outflow(name) => write!(f, "the outflow through `{name}`"),
            Self::Released(name) => write!(f, "the amount released through `{name}`"),
        }
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknowns(limit) => {
                write!(f, "a finer mesh would pass max_unknowns = {limit}; raise that in [accuracy]")
            }
            Self::Steps(limit) => write!(f, "shorter steps would pass max_steps = {limit}; raise that in [accuracy]"),
            Self::Memory => write!(f, "a finer mesh would not fit in this machine's memory"),
            Self::Rounding => write!(
                f,
                "refining no longer lowers the error, through rounding or because some result has no finite limit"
            ),
            Self::Failure(cause) => write!(f, "a finer run failed: {cause}"),
        }
    }
}

fn inaccurate(f: &mut fmt::Formatter<'_>, worst: &WorstResult, reached: f64, space: f64, time: f64) -> fmt::Result {
    /// One error is to blame alone if it is this many times the other.
    const DOMINANT: f64 = 3.0;
    let amount = if reached < 1.0 { format!("about {:.0}% of", 100.0 * reached) } else { "more than".to_owned() };
    let culprit = if space > DOMINANT * time {
        "the mesh is too coarse"
    } else if time > DOMINANT * space {
        "the steps are too long"
    } else {
        "the mesh is too coarse, and the steps are too long"
    };
    write!(f, "{worst} is off by {amount} its scale, since {culprit}; {ASK_FOR_ACCURACY} refines what is needed")
}

fn columns_swapped(
    f: &mut fmt::Formatter<'_>,
    table: &str,
    evidence: &SwapEvidence,
    columns: [usize; 2],
) -> fmt::Result {
    let [argument, value] = columns.map(|index| index + 1);
    write!(f, "the columns of table `{table}` may be swapped: column {value} is taken as the value, but ")?;
    match evidence {
        SwapEvidence::Heading(heading) => write!(f, "has the heading `{heading}`")?,
        SwapEvidence::Order => write!(f, "it is in order, and column {argument} is not")?,
        SwapEvidence::Spacing => write!(f, "it is regularly spaced, and column {argument} is less so")?,
    }
    write!(f, "; the argument goes first, as in {table} = {{ file = \"...\", columns = [{value}, {argument}] }}")
}

fn nodes_hang(f: &mut fmt::Formatter<'_>, count: usize, first: &[f64], farthest: &[f64]) -> fmt::Result {
    if count == 1 {
        write!(f, "the mesh has a hanging node at {}", coordinates(first))?;
    } else {
        write!(f, "the mesh has {count} hanging nodes, from {} to {}", coordinates(first), coordinates(farthest))?;
    }
    write!(f, ": cells touch or overlap there and share no edge, so nothing flows between them; {JOIN_THE_PARTS}")
}

fn mesh_moved(f: &mut fmt::Formatter<'_>, kept: &[usize], position: [f64; 3]) -> fmt::Result {
    let mut levels = Vec::new();
    for (axis, name) in AXES.iter().enumerate() {
        if !kept.contains(&axis) {
            levels.push(format!("{name} = {}", short(position[axis])));
        }
    }
    let renamings: Vec<String> =
        kept.iter().zip(AXES).map(|(&old, new)| format!("its {} axis as {new}", AXES[old])).collect();
    let place = if kept.len() == 1 { "on the line" } else { "in the plane" };
    write!(f, "the mesh lies {place} {}; it was laid out with {}", levels.join(", "), renamings.join(" and "))
}

fn mesh_turned(f: &mut fmt::Formatter<'_>, origin: [f64; 3], directions: &[[f64; 3]]) -> fmt::Result {
    let axes: Vec<String> =
        directions.iter().zip(AXES).map(|(along, new)| format!("{new} along {}", coordinates(along))).collect();
    let kind = if directions.len() == 1 { "line" } else { "plane" };
    let origin = coordinates(&origin);
    write!(f, "the mesh lies in a slanted {kind}; it was laid out from {origin} with {}", axes.join(" and "))
}

fn zigzag(f: &mut fmt::Formatter<'_>, found: &Zigzag) -> fmt::Result {
    let symptom =
        format!("at t = {} the solution zigzags from step to step by {}", short(found.time), short(found.height));
    let Some(scheme) = found.ringing_scheme else {
        return write!(f, "the solution oscillates: {symptom}; use {USE_PRODUCT}");
    };
    let damping =
        if found.is_fractional { "graded steps or scheme = \"be\"" } else { "scheme = \"bdf2\", which damps it" };
    if found.has_point_rule {
        write!(f, "{scheme} rings: {symptom}; use {USE_PRODUCT}, or after rough initial data {damping}")
    } else {
        write!(f, "{scheme} rings, as it does after rough initial data: {symptom}; use {damping}")
    }
}

//! The section `[output]`.

use super::keys::OUTPUT;
use super::names::Names;
use super::node::Node;
use super::spot::{Spot, read_point};
use crate::error::Result;
use crate::limits;
use crate::mesh::{Locator, Mesh};

const DEFAULT_FRAMES: usize = 100;

/// Which steps are written.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Frames {
    /// At most this many after the initial one, spread evenly.
    AtMost(usize),
    Every(usize),
}

impl Frames {
    /// Whether this step of `steps` is written. The start always is, and the last step unless none is wanted.
    pub fn includes(self, step: usize, steps: usize) -> bool {
        if step == 0 {
            return true;
        }
        match self {
            Self::AtMost(count) => {
                let frames_up_to = |step: usize| step as u64 * count as u64 / steps as u64;
                frames_up_to(step) > frames_up_to(step - 1)
            }
            Self::Every(stride) => step.is_multiple_of(stride) || step == steps,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Probe {
    pub name: String,
    pub spot: Spot,
}

#[derive(Clone, Debug)]
pub(crate) struct OutputSettings {
    pub frames: Frames,
    pub probes: Vec<Probe>,
    /// Whether the frames are compressed with zlib.
    pub compress: bool,
}

impl OutputSettings {
    pub(super) fn read(root: &Node, names: &Names, mesh: &Mesh) -> Result<Self> {
        let section = root.section_or_empty("output", OUTPUT)?;
        section.exclude("frames", "every")?;
        if let Some(node) = section.get("times")
            && !root.has("time")
        {
            return Err(node.fail("`times` has no meaning in a steady problem").cure("add [time], with end and steps"));
        }
        let frames = match section.get("every") {
            Some(node) => Frames::Every(names.count(node, 1, limits::STEPS)?),
            None => {
                Frames::AtMost(section.read_or("frames", DEFAULT_FRAMES, |node| names.count(node, 0, limits::STEPS))?)
            }
        };
        let probes = section.read_or("probes", Vec::new(), |node| read_probes(node, names, mesh))?;
        Ok(Self { frames, probes, compress: section.read_or("compress", false, Node::flag)? })
    }
}

fn read_probes(table: &Node, names: &Names, mesh: &Mesh) -> Result<Vec<Probe>> {
    let locator = Locator::new(mesh);
    let mut probes = Vec::new();
    for (name, node) in table.table()? {
        let point = read_point(node, names, mesh)?;
        let spot = Spot::find(point, &locator, &format!("probe `{name}` at {node}"), node)?;
        probes.push(Probe { name: name.clone(), spot });
    }
    Ok(probes)
}

//! The sections `[time]`, `[space]` and `[output]`.

use super::coefficient::{Coefficient, Rank, Reader};
use super::document::{Node, Value};
use super::equation::Equation;
use super::names::Names;
use super::section::{OUTPUT, SPACE};
use crate::error::{Place, Result, short};
use crate::expr::Var;
use crate::fem::LoadRule;
use crate::limits;
use crate::memory::{Rule, TimeGrid};
use crate::mesh::{Locator, Point};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    BackwardEuler,
    CrankNicolson,
    Bdf2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Galerkin,
    Hdg,
    Cpg,
    Dg,
    LdgCfem,
}

const SCHEMES: [(&str, Scheme); 3] =
    [("be", Scheme::BackwardEuler), ("cn", Scheme::CrankNicolson), ("bdf2", Scheme::Bdf2)];
const RULES: [(&str, Rule); 4] =
    [("product", Rule::Product), ("left", Rule::Left), ("right", Rule::Right), ("trapezoid", Rule::Trapezoid)];
const METHODS: [(&str, Method); 5] = [
    ("galerkin", Method::Galerkin),
    ("hdg", Method::Hdg),
    ("cpg", Method::Cpg),
    ("dg", Method::Dg),
    ("ldg-cfem", Method::LdgCfem),
];
const LOADS: [(&str, LoadRule); 3] =
    [("gauss", LoadRule::Gauss), ("centroid", LoadRule::Centroid), ("nodal", LoadRule::Nodal)];

fn name_of<T: PartialEq>(choices: &[(&'static str, T)], chosen: &T) -> &'static str {
    choices.iter().find(|choice| choice.1 == *chosen).map_or("", |choice| choice.0)
}

/// Reads the key if it is there, and gives `default` if it is not.
fn or_default<T>(node: Option<&Node>, default: T, read: impl FnOnce(&Node) -> Result<T>) -> Result<T> {
    node.map_or(Ok(default), read)
}

#[derive(Clone, Debug)]
pub(crate) struct Time {
    pub grid: TimeGrid,
    pub scheme: Scheme,
    pub rule: Rule,
    /// Of the history's compression; `None` keeps every step.
    pub tolerance: Option<f64>,
    pub initial: Coefficient,
}

impl Time {
    /// Refuses what needs no mesh to be found wrong, since a large mesh takes seconds.
    pub(super) fn check_early(section: &Node, names: &Names) -> Result<()> {
        if section.overridden && section.get("end").is_none() {
            return Err(section
                .fail("this problem is steady, so it has no time steps to set")
                .cure("add [time], with end and steps"));
        }
        section.get("scheme").map(|node| node.choice(&SCHEMES)).transpose()?;
        section.get("quadrature").map(|node| node.choice(&RULES)).transpose()?;
        step_count(section, names, names.positive(section.require("end", "1")?)?, &mut Vec::new()).map(drop)
    }

    /// `step_factor` multiplies the number of steps, for a study.
    pub(super) fn read(
        section: &Node,
        reader: &Reader,
        equation: &Equation,
        step_factor: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (names, get) = (reader.names, |key: &str| section.get(key));
        let scheme = or_default(get("scheme"), Scheme::CrankNicolson, |node| node.choice(&SCHEMES))?;
        let theta = match (scheme, equation.fractional_order, get("scheme")) {
            (Scheme::CrankNicolson, order, _) => 1.0 - order.unwrap_or(1.0) / 2.0,
            (Scheme::Bdf2, Some(_), Some(node)) => {
                let cure = "use scheme = \"cn\" (Alikhanov's L2-1σ, order 2) or \"be\" (L1)";
                return Err(node.fail("bdf2 has no meaning with `fractional_order`").cure(cure));
            }
            _ => 1.0,
        };
        let end = names.positive(section.require("end", "1")?)?;
        let steps = (step_count(section, names, end, warnings)? as f64 * step_factor).round().max(1.0);
        limits::require_steps(steps).map_err(|error| error.at(&section.place))?;
        let grid = TimeGrid {
            end,
            steps: steps as usize,
            grading: or_default(get("grading"), 1.0, |node| names.positive(node))?,
            theta,
        };
        if !(grid.step(1) > 1e-200 && grid.step(grid.steps) > 1e-13 * end && end < 1e200) {
            return Err(section
                .fail("some steps are too short or too long to compute with")
                .cure("use a grading nearer 1, or other units"));
        }
        let tolerance = or_default(get("tolerance"), 1e-10, |node| match names.positive(node)? {
            tolerance if tolerance <= 1e-2 => Ok(tolerance),
            _ => Err(node.expected("at most 0.01")),
        })?;
        let compressed =
            or_default(get("history"), true, |node| node.choice(&[("compressed", true), ("full", false)]))?;
        let initial = match get("initial") {
            Some(node) if node.is_word("exact") => Coefficient::of(node, equation.exact_for(node)?.entries.clone()),
            Some(node) => reader.by_region(node, Rank::Scalar, &[Var::X, Var::Y, Var::T], true)?,
            None => equation.exact.clone().unwrap_or_else(|| Coefficient::constant("time.initial", Rank::Scalar, 0.0)),
        };
        let rule = or_default(get("quadrature"), Rule::Product, |node| node.choice(&RULES))?;
        if rule != Rule::Product && equation.fractional_order.is_some() && equation.memory.is_empty() {
            let cause = format!("the {} rule has no meaning for a fractional derivative", name_of(&RULES, &rule));
            return Err(get("quadrature").unwrap_or(section).fail(cause).cure("use quadrature = \"product\""));
        }
        Ok(Self { grid, scheme, rule, tolerance: compressed.then_some(tolerance), initial })
    }

    pub fn scheme_name(&self) -> &'static str {
        name_of(&SCHEMES, &self.scheme)
    }

    pub fn rule_name(&self) -> &'static str {
        name_of(&RULES, &self.rule)
    }
}

fn step_count(section: &Node, names: &Names, end: f64, warnings: &mut Vec<String>) -> Result<usize> {
    section.exclude("steps", "dt")?;
    let Some(node) = section.get("dt") else {
        return names.count(section.require("steps", "100, or dt = 0.01")?, 1, limits::STEPS);
    };
    let ratio = end / names.positive(node)?;
    let steps = (ratio * (1.0 - 1e-9)).ceil().max(1.0);
    limits::require_steps(steps).map_err(|error| error.at(&node.place))?;
    if steps > ratio * (1.0 + 1e-9) {
        warnings.push(format!("dt does not divide the end time, so {steps} steps of {} are taken", short(end / steps)));
    }
    Ok(steps as usize)
}

#[derive(Clone, Debug)]
pub(crate) struct SpaceSettings {
    pub method: Method,
    pub degree: usize,
    pub load: LoadRule,
    pub stabilization: f64,
    /// Where the method was chosen.
    pub place: Place,
}

impl SpaceSettings {
    pub(super) fn read(root: &Node, names: &Names) -> Result<Self> {
        let section = root.section("space", SPACE)?;
        let get = |key: &str| section.and_then(|section| section.get(key));
        let method = or_default(get("method"), Method::Galerkin, |node| node.choice(&METHODS))?;
        let degree = or_default(get("degree"), 1, |node| match (names.count(node, 0, limits::LINE_DEGREE)?, method) {
            (0 | 3.., Method::Galerkin) => Err(node
                .fail("galerkin has degrees 1 and 2, and 2 is its limit")
                .cure("on a line mesh, hdg, cpg, dg and ldg-cfem have other degrees")),
            (0, Method::Cpg | Method::LdgCfem) => {
                Err(node.expected("at least 1 with this method").cure("dg and hdg have degree 0"))
            }
            (degree, _) => Ok(degree),
        })?;
        let load = or_default(get("load"), LoadRule::Gauss, |node| match node.choice(&LOADS)? {
            load if load == LoadRule::Gauss || method == Method::Galerkin => Ok(load),
            _ => Err(node.fail("only galerkin has this load").cure("use load = \"gauss\", or method = \"galerkin\"")),
        })?;
        let stabilization = or_default(get("stabilization"), 1.0, |node| names.positive(node))?;
        Ok(Self { method, degree, load, stabilization, place: get("method").unwrap_or(root).place.clone() })
    }

    pub fn method_name(&self) -> &'static str {
        name_of(&METHODS, &self.method)
    }

    pub fn load_name(&self) -> &'static str {
        name_of(&LOADS, &self.load)
    }
}

/// Which steps are written.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Frames {
    /// At most this many after the initial one, spread evenly.
    AtMost(usize),
    Every(usize),
}

impl Frames {
    /// Whether this step of `steps` is written. The first and the last always are, unless none is wanted.
    pub fn includes(self, step: usize, steps: usize) -> bool {
        match self {
            _ if step == 0 => true,
            Self::AtMost(count) => {
                step as u64 * count as u64 / steps as u64 > (step as u64 - 1) * count as u64 / steps as u64
            }
            Self::Every(stride) => step.is_multiple_of(stride) || step == steps,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Probe {
    pub name: String,
    pub cell: usize,
    pub reference: Point,
}

#[derive(Clone, Debug)]
pub(crate) struct Output {
    pub frames: Frames,
    pub probes: Vec<Probe>,
    /// Whether the frames are compressed with zlib.
    pub compress: bool,
}

impl Output {
    pub(super) fn read(root: &Node, reader: &Reader) -> Result<Self> {
        let section = root.section("output", OUTPUT)?;
        section.map(|section| section.exclude("frames", "every")).transpose()?;
        let (names, get) = (reader.names, |key: &str| section.and_then(|section| section.get(key)));
        let frames = match get("every") {
            Some(node) => Frames::Every(names.count(node, 1, limits::STEPS)?),
            None => Frames::AtMost(or_default(get("frames"), 100, |node| names.count(node, 0, limits::STEPS))?),
        };
        let probes = or_default(get("probes"), Vec::new(), |node| probes(node, reader))?;
        Ok(Self { frames, probes, compress: or_default(get("compress"), false, Node::flag)? })
    }
}

fn probes(table: &Node, reader: &Reader) -> Result<Vec<Probe>> {
    let (names, locator) = (reader.names, Locator::new(reader.mesh));
    let probe = |(name, node): &(String, Node)| {
        let point = match (&node.value, reader.mesh.dimension) {
            (_, 2) => names.point(node)?,
            (Value::List(items), _) if items.len() == 1 => [names.number(&items[0])?, 0.0],
            _ => [names.number(node)?, 0.0],
        };
        let location = locator.find(point).ok_or_else(|| {
            node.fail(format!("probe `{name}` at {node} is outside the mesh"))
                .cure("move it inside; a hole is outside too, and so is the sliver beyond a curved edge's chord")
        })?;
        Ok(Probe { name: name.clone(), cell: location.cell, reference: location.reference })
    };
    table.table()?.iter().map(probe).collect()
}

//! Collects a problem's text and overrides, and reads them in order into a `Problem`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::accuracy_settings::AccuracySettings;
use super::coefficient_reader::CoefficientReader;
use super::definition::Problem;
use super::fingerprint::Fingerprint;
use super::input_files::InputFiles;
use super::keys::{MESH, OUTPUT, TIME, TOP};
use super::mesh_source::{MeshSource, SHAPES, no_mesh, read_outline, read_symmetry};
use super::names::Names;
use super::node::Node;
use super::output_settings::OutputSettings;
use super::space_settings::SpaceSettings;
use super::time_settings::TimeSettings;
use super::{
    boundary_cuts, built_in, checks, document, field, field_sections, hidden, integrals, manufactured, overrides,
    periodic, region_fit, regions, size,
};
use crate::error::Result;
use crate::mesh::{BYTES_PER_CELL, EdgeShape, Mesh, Point, ReferenceCell};
use crate::text;
use crate::warning::{Warning, Warnings};

/// A problem file, or the built-in problem, with changes to its keys.
///
/// ```
/// let problem = pide2d::ProblemBuilder::built_in().mesh_source("lshape").set("time.steps", 10).build()?;
/// assert_eq!(problem.steps(), 10);
/// # Ok::<(), pide2d::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder {
    source: Source,
    files: InputFiles,
    /// Keys and their values, to be applied in this order.
    overrides: Vec<(String, String)>,
    /// One that takes the place of any file or shape.
    mesh: Option<Arc<Mesh>>,
    /// For a study: more refinements, and a factor on the number of steps.
    pub(crate) extra_refinements: usize,
    pub(crate) step_factor: f64,
}

#[derive(Clone, Debug)]
enum Source {
    File(PathBuf),
    Text(String),
    BuiltIn,
}

impl Problem {
    /// Reads and checks a problem file. [`ProblemBuilder`] can change its keys first.
    ///
    /// # Errors
    /// If the file, its mesh or its tables cannot be read or do not make a problem.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        ProblemBuilder::from_file(path).build()
    }
}

impl ProblemBuilder {
    fn new(source: Source) -> Self {
        Self {
            source,
            files: InputFiles::default(),
            overrides: Vec::new(),
            mesh: None,
            extra_refinements: 0,
            step_factor: 1.0,
        }
    }

    /// Starts from a problem file, whose paths are relative to its folder.
    pub fn from_file(path: impl AsRef<Path>) -> Self {
        Self::new(Source::File(path.as_ref().to_owned()))
    }

    /// Starts from the text of a problem file, whose paths are relative to the current folder.
    pub fn from_toml(text: impl Into<String>) -> Self {
        Self::new(Source::Text(text.into()))
    }

    /// Starts from the built-in problem, which holds on any mesh and needs to be given one.
    pub fn built_in() -> Self {
        Self::new(Source::BuiltIn)
    }

    /// Overrides a parameter, or a dotted key such as `time.steps`. The value is read as TOML, or else as text.
    pub fn set(mut self, key: impl Into<String>, value: impl std::fmt::Display) -> Self {
        self.overrides.push((key.into(), value.to_string()));
        self
    }

    /// Overrides the mesh by a Gmsh or FreeFEM file, a folder of c4n/n4e/dir, or the name of a shape.
    pub fn mesh_source(mut self, source: &str) -> Self {
        let looks_like_a_path = Path::new(source).exists() || source.contains(['.', '/', '\\']);
        let is_shape = SHAPES.iter().any(|shape| shape.name == source) && !Path::new(source).is_file();
        let key = if looks_like_a_path && !is_shape { "mesh.file" } else { "mesh.shape" };
        self.mesh = None;
        self.overrides.retain(|(key, _)| key != "mesh.file" && key != "mesh.shape");
        // First, so that the keys of a shape may be set before or after it.
        self.overrides.insert(0, (key.into(), source.into()));
        self
    }

    /// Uses this mesh in place of any file or shape. `mesh.refine` still applies.
    pub fn mesh(mut self, mesh: Mesh) -> Self {
        self.mesh = Some(Arc::new(mesh));
        self
    }

    /// Takes these contents for the files at these paths, whatever the disk holds. From now on, this builder and its
    /// clones read any other file only once, and keep what it held.
    ///
    /// ```
    /// let table = std::collections::BTreeMap::from([("load.csv".into(), b"0,1\n1,3".to_vec())]);
    /// let builder = pide2d::ProblemBuilder::built_in().mesh_source("lshape").keep_files(table);
    /// builder.set("tables.load", "load.csv").set("equation.source", "load(t)").build()?;
    /// # Ok::<(), pide2d::Error>(())
    /// ```
    pub fn keep_files(mut self, contents: BTreeMap<PathBuf, Vec<u8>>) -> Self {
        self.files = InputFiles::keeping(contents);
        self
    }

    /// The files that it has kept so far. With them, [`keep_files`](Self::keep_files) makes the same problem later, or
    /// on another machine.
    pub fn kept_files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        self.files.contents()
    }

    /// Reads or makes only the mesh.
    ///
    /// # Errors
    /// If the problem's text, its parameters or its mesh cannot be used.
    pub fn build_mesh(&self) -> Result<Mesh> {
        let root = self.document(ReferenceCell::Triangle)?;
        let mut names = Names::read(&root, self.folder(), &self.files, &mut Warnings::default())?;
        let space = SpaceSettings::read(&root, &names)?;
        let mut mesh = self.make_mesh(&root, &names, &space, &|_| BYTES_PER_CELL)?;
        names.has_y = !mesh.is_line();
        regions::apply(&mut mesh, &regions::read(&root, &names)?)?;
        Ok(mesh)
    }

    /// Reads and checks everything, and solves nothing.
    ///
    /// # Errors
    /// Of the kind [`ErrorKind::Input`](crate::ErrorKind::Input), with the place, the cause and the cure.
    pub fn build(&self) -> Result<Problem> {
        let start = std::time::Instant::now();
        let mut warnings = Warnings::default();
        let mut problem = self.read(&mut warnings).map_err(|error| error.after(&warnings))?;
        checks::check(&mut problem).map_err(|error| error.after(&problem.warnings))?;
        manufactured::derive(&mut problem).map_err(|error| error.after(&problem.warnings))?;
        if problem.accuracy.is_none() {
            for warning in hidden::warnings(&problem) {
                problem.warnings.push(warning);
            }
        }
        problem.seconds = start.elapsed().as_secs_f64();
        Ok(problem)
    }

    /// The `warnings` outlast an error, which they may explain.
    fn read(&self, warnings: &mut Warnings) -> Result<Problem> {
        let mut root = self.document(ReferenceCell::Triangle)?;
        let mut names = Names::read(&root, self.folder(), &self.files, warnings)?;
        overrides::warn_of_unused_parameters(&root, warnings);
        let space = SpaceSettings::read(&root, &names)?;
        check_before_the_mesh(&root, &names)?;
        let mut mesh = self.make_mesh(&root, &names, &space, &|cell| size::least_bytes_per_cell(cell, &space))?;
        if matches!(self.source, Source::BuiltIn) {
            root = self.document(mesh.reference)?;
        }
        names.has_y = !mesh.is_line();
        if periodic::has_any(&root) {
            mesh.warnings.retain(|warning| *warning != Warning::PeriodicityIgnored);
        }
        let of_file = mesh.warnings.clone();
        let mesh = adapt_to_problem(mesh, &root, &names).inspect_err(|_| warnings.append(&of_file))?;
        warnings.append(&mesh.warnings);
        self.read_on_mesh(&root, &names, mesh, space, warnings)
    }

    fn read_on_mesh(
        &self,
        root: &Node,
        names: &Names,
        mesh: Mesh,
        space: SpaceSettings,
        warnings: &mut Warnings,
    ) -> Result<Problem> {
        let symmetry = read_symmetry(root, &mesh)?;
        let mut unknowns = Vec::new();
        for (index, section) in field_sections::read(root)?.into_iter().enumerate() {
            let reader = CoefficientReader { names: &names.of_field(index), mesh: &mesh, zones: mesh.zones() };
            unknowns.push(field::read(root, section, index, &reader, symmetry, warnings)?);
        }
        if root.has("integrals") {
            integrals::read(root, &CoefficientReader { names, mesh: &mesh, zones: mesh.zones() }, &mut unknowns)?;
        }
        let time = match root.section("time", TIME)? {
            Some(section) => Some(TimeSettings::read(root, section, names, &unknowns, self.step_factor, warnings)?),
            None => None,
        };
        let steps = time.as_ref().map_or(0, |time| time.grid.steps());
        let parameters = root.named_entries("parameters")?;
        let of_entries = unknowns.iter().flat_map(|unknown| &unknown.boundaries).flat_map(|entry| &entry.points);
        let sources = unknowns.iter().flat_map(|unknown| &unknown.point_sources);
        let spots = of_entries.chain(sources.flat_map(|source| &source.spots));
        let mut fingerprint = Fingerprint::new(root, names, &mesh, symmetry, steps);
        fingerprint.add_points(&spots.map(|spot| spot.point).collect::<Vec<Point>>());
        let mut problem = Problem {
            name: self.name_in(root),
            title: root.read_or("title", None, |node| Ok(Some(node.text()?.to_owned())))?,
            parameters: parameters.iter().map(|(name, node)| (name.clone(), node.to_string())).collect(),
            tables: names.tables.values().cloned().collect(),
            output: OutputSettings::read(root, names, &mesh)?,
            fingerprint,
            mesh: Arc::new(mesh),
            symmetry,
            unknowns,
            links: names.links(),
            has_named_fields: root.has("field"),
            time,
            space,
            accuracy: AccuracySettings::read(root, names)?,
            is_straight_by_choice: read_outline(root)? == Some(EdgeShape::Straight),
            warnings: warnings.clone(),
            seconds: 0.0,
        };
        problem.move_spots_to_first_sides();
        Ok(problem)
    }

    /// What [`Problem::name`] will be.
    ///
    /// # Errors
    /// If the problem's text cannot be read.
    pub fn name(&self) -> Result<String> {
        Ok(self.name_in(&self.document(ReferenceCell::Triangle)?))
    }

    fn folder(&self) -> &Path {
        if let Source::File(path) = &self.source { path.parent().unwrap_or(Path::new("")) } else { Path::new("") }
    }

    fn name_in(&self, root: &Node) -> String {
        let mesh = root.get("mesh").unwrap_or(Node::EMPTY);
        let path = match (&self.source, mesh.get("file").or(mesh.get("shape"))) {
            (Source::File(path), _) => path.clone(),
            (_, Some(node)) => PathBuf::from(node.to_string()),
            (_, None) => PathBuf::new(),
        };
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        if stem.trim_matches('.').is_empty() { "problem".into() } else { stem.into_owned() }
    }

    /// The problem's tree with its overrides. Only the built-in problem depends on the kind of `cell`.
    fn document(&self, cell: ReferenceCell) -> Result<Node> {
        let mut root = match &self.source {
            Source::File(path) => document::parse(&path.display().to_string(), &self.files.problem(path)?)?,
            Source::Text(text) => document::parse("problem", &text::decode(text.as_bytes()))?,
            Source::BuiltIn => built_in::document(cell)?,
        };
        for (key, value) in &self.overrides {
            overrides::set(&mut root, key, value)?;
        }
        if matches!(self.source, Source::BuiltIn) {
            built_in::choose_quadrature(&mut root)?;
        }
        root.with_keys(TOP)?;
        Ok(root)
    }

    fn make_mesh(
        &self,
        root: &Node,
        names: &Names,
        space: &SpaceSettings,
        bytes_per_cell: &dyn Fn(ReferenceCell) -> f64,
    ) -> Result<Mesh> {
        let empty = document::parse("problem", "")?;
        let section = match root.section("mesh", MESH)? {
            Some(section) => section,
            None if self.mesh.is_some() => &empty,
            None => return Err(no_mesh()),
        };
        let follows_curves = space.degree > 1 || root.has("accuracy");
        let usual_outline = if follows_curves { EdgeShape::Curved } else { EdgeShape::Straight };
        let source = MeshSource {
            section,
            names,
            files: &self.files,
            degree: space.degree,
            outline: read_outline(root)?.unwrap_or(usual_outline),
            regions: &regions::read(root, names)?,
            is_periodic: periodic::has_any(root),
            extra_refinements: self.extra_refinements,
            bytes_per_cell,
        };
        source.mesh(self.mesh.as_deref())
    }
}

/// Gives the mesh the problem's periodic pairs and regions. With `[accuracy]`, it also follows their conditions.
fn adapt_to_problem(mut mesh: Mesh, root: &Node, names: &Names) -> Result<Mesh> {
    periodic::glue(&mut mesh, root, names)?;
    let rules = regions::read(root, names)?;
    if root.has("accuracy") {
        mesh = boundary_cuts::with_vertices_at_conditions(mesh, root, names)?;
        mesh = region_fit::fitted(mesh, &rules)?;
    }
    regions::apply(&mut mesh, &rules)?;
    Ok(mesh)
}

/// Refuses misspelt keys and a wrong `[time]` at once, since a large mesh takes seconds.
fn check_before_the_mesh(root: &Node, names: &Names) -> Result<()> {
    field_sections::read(root)?;
    root.section("output", OUTPUT)?;
    AccuracySettings::read(root, names)?;
    if let Some(section) = root.section("time", TIME)? {
        TimeSettings::check_early(root, section, names)?;
    }
    Ok(())
}

//! Every public item of the first release, used as a program would. This file compiles against that release too, so
//! do not change it to suit the library.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::Duration;

use pide2d::{
    Error, ErrorKind, FieldSummary, HistorySummary, Mesh, MeshSummary, Problem, ProblemBuilder, Result, Run, Seconds,
    Solution, SolverSummary, Step, Study, StudyProgress, StudyResults, Summary, Vary,
};

/// u = x + t, which the scheme has exactly.
const RAMP: &str = r#"
mesh = { shape = "interval", cells = 4 }
equation = { diffusion = 1, source = 1, exact = "x + t" }
boundary = { left.dirichlet = "exact", right.dirichlet = "exact" }
time = { end = 1, steps = 4 }
output.probes.a = 0.5
"#;

fn is_near(found: f64, expected: f64) -> bool {
    (found - expected).abs() < 1e-12
}

fn can_be_shared<T: Send + Sync>() {}

#[test]
fn its_types_can_go_to_other_threads() {
    can_be_shared::<(Error, Mesh, Problem, ProblemBuilder, Run, Solution, Step, Study, StudyResults, Summary)>();
}

#[test]
fn a_run_stops_and_resumes() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ramp.toml");
    std::fs::write(&path, RAMP).unwrap();
    let problem = Problem::load(&path)?;
    assert_eq!((problem.name(), problem.steps(), problem.warnings()), ("ramp", 4, &[][..]));
    assert_eq!(ProblemBuilder::from_file(&path).name()?, "ramp");
    assert!(problem.to_string().contains("unknowns"));

    let run = Run::new(&problem).output(folder.path().join("out")).checkpoint_every(Duration::from_secs(60));
    let error = run.solve_observed(|step: &Step| {
        assert!(is_near(step.probe("a").unwrap(), 0.5 + step.time()) && is_near(step.vertex_values()[0], step.time()));
        if step.number() == 2 && step.warnings().is_empty() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Interrupted);

    let solution = run.resume(true).solve()?;
    assert!(is_near(solution.vertex_values()[4], 2.0) && is_near(solution.values_at(&[[0.3, 0.0]])[0].unwrap(), 1.3));
    check_summary(solution.summary());
    Ok(())
}

fn check_summary(summary: &Summary) {
    let Summary { format, unknowns, steps, time, probes, outflow, released, errors, warnings, .. } = summary;
    assert_eq!((*format, *unknowns, *steps, *time, warnings.len()), (1, 3, 4, 1.0, 0));
    assert!(is_near(probes["a"], 1.5) && is_near(outflow["left"], 1.0) && is_near(released["left"], 1.0));
    let FieldSummary { min, max, integral, .. } = summary.solution;
    assert!(is_near(min, 1.0) && is_near(max, 2.0) && is_near(integral, 1.5) && is_near(errors["l2"], 0.0));
    let HistorySummary { stored_vectors, .. } = summary.history;
    let SolverSummary { factorizations, solves, solve_seconds, factor_bytes, .. } = summary.solver;
    assert!(stored_vectors == 0 && factorizations > 0 && solves > 0 && factor_bytes > 0);
    let Seconds { mesh, assemble, factor, step, output, total, .. } = summary.seconds;
    assert!([mesh, assemble, factor, step, output, total, solve_seconds].iter().all(|seconds| seconds.is_finite()));
    assert_eq!(&serde_json::from_value::<Summary>(serde_json::json!(summary)).unwrap(), summary);
    assert!(summary.to_string().contains("1.5"));
}

#[test]
fn a_mesh_is_made_saved_and_used() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("l.msh");
    ProblemBuilder::built_in().mesh_source("lshape").set("mesh.size", 0.5).build_mesh()?.save(&path)?;
    let problem = ProblemBuilder::built_in().mesh(Mesh::load(&path)?).build()?;
    let mesh: &Mesh = problem.mesh();
    let MeshSummary { dimension, vertices, cells, measure, h, extent, smallest_angle, .. } = mesh.summary();
    assert!(dimension == 2 && vertices == mesh.vertices().len() && cells > 0 && mesh.warnings().is_empty());
    assert!(is_near(measure, 3.0) && h < 1.0 && extent == [[-1.0, 1.0]; 2] && smallest_angle > Some(20.0));
    let MeshSummary { regions, region_numbers, boundaries, .. } = mesh.summary();
    assert!(is_near(regions["domain"], 3.0) && region_numbers["domain"] == 1 && is_near(boundaries["wall"], 8.0));

    let error: Box<dyn std::error::Error> = Mesh::load(Path::new("none.msh")).unwrap_err().into();
    assert!(error.to_string().contains("none.msh"));
    assert!(![ErrorKind::Computation, ErrorKind::Write].contains(&ErrorKind::Input));
    Ok(())
}

#[test]
fn a_study_runs_in_shares() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    for vary in [Vary::Both, Vary::Space, Vary::Time] {
        let study = Study::new(ProblemBuilder::from_toml(RAMP)).meshes(["interval"]).levels(2).vary(vary);
        let study = study.sweep("time.scheme", ["be", "cn"]).output(folder.path());
        assert_eq!(study.clone().shard(1, 2).run()?.summaries().count(), 2);
        let results = study.run_observed(|StudyProgress { done, total, .. }| assert!(done <= total && total == 4))?;
        assert_eq!(results.summaries().filter(|summary| is_near(summary.probes["a"], 1.5)).count(), 4);
        assert!(results.failures().is_empty() && results.warnings().is_empty());
        assert!(results.to_string().contains("cn") && serde_json::json!(results)["series"].is_array());
    }
    Ok(())
}

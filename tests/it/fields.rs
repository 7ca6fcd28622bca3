//! Several unknowns.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use pide2d::{Run, Step, Summary};

use crate::harness::{Desk, array, assert_close, assert_orders, problem, refusal, solve, warns};

/// Each field feeds the other.
const PAIR: &str = r#"
mesh = { shape = "interval", cells = 8 }
space.degree = 3
time = { end = 1, steps = 20 }
output.probes.p = 0.3

[field.a]
diffusion = 1
source = "manufactured"
exact = "(1 + x^2)*cos(t)"
boundary.left.dirichlet = "cos(t)"
boundary.right.dirichlet = "2*cos(t)"
coupling = [{ on = "b", reaction = -1 }]

[field.b]
diffusion = 0.5
source = "manufactured"
exact = "(2 - x^3)*exp(-t)"
boundary.left.dirichlet = "2*exp(-t)"
boundary.right.dirichlet = "exp(-t)"
coupling = [{ on = "a", reaction = 2 }]
"#;

/// Of the largest error in any field, between `key` = `coarse` and twice that.
fn order_of_all(text: &str, settings: &str, key: &str, coarse: usize) -> f64 {
    let error = |count: usize| {
        let summary = solve(text, &format!("{settings} {key}={count}"));
        summary.fields.values().map(|field| field.errors["l2"]).fold(0.0, f64::max)
    };
    (error(coarse) / error(2 * coarse)).log2()
}

#[test]
fn every_kind_of_coupling_keeps_the_order_of_each_scheme() {
    for coupling in [
        "",
        "field.a.coupling=[{on='b',diffusion=0.3}]",
        "field.a.coupling=[{on='b',capacity=0.3}]",
        "field.a.coupling=[{on='b',velocity='1+x*t'}]",
        "field.a.coupling=[{on='b',diffusion='0.1*a'}] field.b.reaction=a*b",
        "field.a.capacity=1+b^2 field.b.diffusion=1+a^2",
        "field.a.memory=[{on='b',kernel='exp(s-t)',diffusion=1}]",
        "field.a.memory=[{on='b',kernel='exp(s-t)',capacity=1}]",
        "field.a.memory=[{kernel='exp(s-t)',diffusion=1}] field.b.memory=[{kernel='1+t*s',reaction='a'}]",
        "field.a.fredholm=[{on='b',kernel='x+xi'}] field.b.volterra=[{on='a',kernel='x-xi'}]",
        "field.a.boundary.left.dirichlet=cos(t)+b-2*exp(-t)",
        "field.b.capacity=0",
    ] {
        for (scheme, order) in [("be", 1.0), ("cn", 2.0), ("bdf2", 2.0)] {
            let found = order_of_all(PAIR, &format!("{coupling} time.scheme={scheme}"), "time.steps", 40);
            assert!(found > order - 0.15, "{coupling}, {scheme}: {found}");
        }
    }
}

#[test]
fn fields_may_differ_in_their_fractional_orders() {
    let smooth = "field.a.exact=(1+x^2)*(1+t^3) field.a.boundary.left.dirichlet=1+t^3 \
                  field.a.boundary.right.dirichlet=2+2*t^3 field.a.fractional_order=0.4";
    for other in ["", "field.b.fractional_order=0.8"] {
        let found = order_of_all(PAIR, &format!("{smooth} {other}"), "time.steps", 40);
        assert!(found > 1.85, "{other}: {found}");
    }
}

const IN_THE_PLANE: &str = r#"
mesh = { shape = "rectangle", cells = 4 }

[field.a]
diffusion = "1 + b^2"
source = "manufactured"
exact = "sin(pi*x)*sin(pi*y)"
boundary.all.dirichlet = 0
coupling = [{ on = "b", diffusion = 0.2 }]

[field.b]
diffusion = 1
reaction = "1 + a"
source = "manufactured"
exact = "cos(pi*x)*cos(pi*y)"
"#;

#[test]
fn a_steady_pair_on_triangles_has_the_order_of_its_degree() {
    for degree in [1, 2] {
        let settings = format!("space.degree={degree}");
        assert_orders(IN_THE_PLANE, &settings, ("mesh.cells", 16), &[("l2", f64::from(degree + 1))]);
        assert!(order_of_all(IN_THE_PLANE, &settings, "mesh.cells", 16) > f64::from(degree) + 0.9);
    }
}

/// A chain of ten nuclides that decay at one rate, so that the k-th is tᵏe⁻ᵗ/k! times the first mode. The last feeds
/// the first by next to nothing, which makes them one system.
fn chain() -> String {
    let mut text = "mesh = { shape = 'interval', cells = 6 }\nspace.degree = 3\n".to_owned();
    text += "time = { end = 2, steps = 400 }\noutput.probes.p = 0.5\n";
    for k in 0..10 {
        let (source, initial) =
            if k == 0 { ("1e-30*n9".to_owned(), "sin(pi*x)") } else { (format!("n{}", k - 1), "0") };
        text += &format!("[field.n{k}]\ndiffusion = 0.01\nreaction = 1\nsource = '{source}'\ninitial = '{initial}'\n");
        text += "boundary.all.dirichlet = 0\n";
    }
    text
}

#[test]
fn ten_linear_fields_are_factored_once() {
    let summary = solve(&chain(), "");
    assert_eq!(summary.solver.factorizations, 1);
    let mut expected = (-2.0 - 0.02 * PI * PI).exp();
    for k in 0..10 {
        assert_close(&[summary.fields[&format!("n{k}")].probes["p"] / expected], &[1.0], 1e-3);
        expected *= 2.0 / f64::from(k + 1);
    }
    assert_eq!(solve(PAIR, "field.a.memory=[{kernel='exp(s-t)',diffusion=1}] time.steps=200").solver.factorizations, 1);
}

/// `unit` is that of the second field.
const TRAPS: &str = r#"
parameters.unit = 1
mesh = { shape = "interval", cells = 20 }
time = { end = 1, steps = 40, scheme = "bdf2" }
output.probes.p = 0.3

[field.free]
diffusion = 0.1
source = "0.5*bound/unit - 2*free*(1 - bound/unit)"
boundary.left.dirichlet = 1

[field.bound]
source = "2*free*(unit - bound) - 0.5*bound"
"#;

#[test]
fn units_change_no_result() {
    let plain = solve(TRAPS, "");
    for unit in [1e-25, 1e25] {
        let scaled = solve(TRAPS, &format!("parameters.unit={unit:e}"));
        let found = [scaled.probes["p"], scaled.fields["bound"].probes["p"] / unit];
        assert_close(&found, &[plain.probes["p"], plain.fields["bound"].probes["p"]], 1e-11);
    }
}

#[test]
fn what_one_field_loses_the_other_gains() {
    let summary = solve(TRAPS, "");
    let content = summary.fields["free"].solution.integral + summary.fields["bound"].solution.integral;
    assert_close(&[content + summary.released["left"]], &[0.0], 1e-11);
    assert!(summary.fields.values().all(|field| field.balance.unwrap() < 1e-10));
}

#[test]
fn one_named_field_is_the_equation() {
    let shared = "mesh = { shape = 'interval', cells = 9 }\ntime.end = 1\ntime.steps = 9\noutput.probes.p = 0.3\n";
    let plain = "equation = { diffusion = '1 + u^2', source = 1 }\nboundary.left.dirichlet = 't'";
    let named = "field.w = { diffusion = '1 + w^2', source = 1, boundary.left.dirichlet = 't' }";
    let [plain, named] = [plain, named].map(|own| solve(&format!("{shared}{own}"), ""));
    assert_eq!((&plain.probes, &plain.released), (&named.fields["w"].probes, &named.released));
}

#[test]
fn a_field_without_capacity_obeys_its_equation_from_the_start() {
    // Terzaghi's load on a layer: the stress is constant, so p = cos(πx)·exp(−π²t/2) with the strain e = p.
    let text = r#"
        mesh = { shape = "interval", cells = 8 }
        space.degree = 3
        time = { end = 0.2, steps = 100 }
        output.probes.p = 0
        field.p = { diffusion = 1, initial = "cos(pi*x)", coupling = [{ on = "e", capacity = 1 }] }
        field.e = { capacity = 0, reaction = 1, source = "p" }
    "#;
    for scheme in ["cn", "bdf2"] {
        let summary = solve(text, &format!("time.scheme={scheme}"));
        let found = [summary.probes["p"], summary.fields["e"].probes["p"]];
        assert_close(&found, &[(-0.1 * PI * PI).exp(); 2], 1e-4);
    }
}

/// Biot's column under a load, drained at the top. Nothing in it has a capacity of its own.
const COLUMN: &str = r#"
mesh = { shape = "interval", to = 10, cells = 40 }
time = { end = 2e5, steps = 200 }
output.probes.base = 10

[field.p]
capacity = 0
diffusion = 1e-11
coupling = [{ on = "strain", capacity = 1 }]
boundary.left.dirichlet = 0

[field.strain]
capacity = 0
reaction = 1e7
source = "p - 1e5"
"#;

#[test]
fn a_sudden_load_is_carried_by_the_water_at_first() {
    // Terzaghi's series, at the time factor 0.2.
    let modes = (0..20).map(|k| (f64::from(2 * k + 1) * PI / 2.0, (-1.0_f64).powi(k)));
    let at_base: f64 = modes.clone().map(|(m, sign)| 2e5 * sign / m * (-0.2 * m * m).exp()).sum();
    let expelled = 0.1 * (1.0 - modes.map(|(m, _)| 2.0 / (m * m) * (-0.2 * m * m).exp()).sum::<f64>());
    for start in ["field.strain.initial=0", "field.strain.initial=0 field.p.initial=7", "field.p.initial=1e5"] {
        for numerics in ["time.scheme=bdf2", "time.scheme=cn time.grading=2", "accuracy.relative=1e-4"] {
            let summary = solve(COLUMN, &format!("{start} {numerics}"));
            assert_close(&[summary.probes["base"] / at_base, summary.released["left"] / expelled], &[1.0; 2], 5e-4);
            assert!(summary.warnings.is_empty(), "{start} {numerics}: {summary} {:?}", summary.warnings);
        }
    }
    assert!(warns(&solve(COLUMN, ""), "for a load that comes suddenly"));

    // With the settlement as a field, the load reaches the water only by the drop of its pressure at the top.
    let settlement = "field.w={capacity=0,diffusion=1e7,coupling=[{on='p',velocity=1}]} \
                      field.w.boundary={left.neumann=1e5,right.dirichlet=0} field.strain.source=0 \
                      field.strain.coupling=[{on='w',velocity=-1e7}] accuracy.relative=1e-4";
    for start in ["field.strain.initial=0", "field.p.initial=1e5"] {
        let summary = solve(COLUMN, &format!("{settlement} {start}"));
        assert_close(&[summary.probes["base"] / at_base], &[1.0], 1e-4);
    }
}

#[test]
fn a_rough_start_costs_a_coupled_capacity_no_order() {
    // Heat follows moisture, so that heat + moisture/2 stays ½ at each point, up to the drying surface.
    let text = r#"
        mesh = { shape = "interval", cells = 20 }
        time = { end = 0.1, steps = 400, scheme = "bdf2" }
        field.moisture = { diffusion = 1, initial = 1, boundary.left.dirichlet = 0 }
        field.heat = { diffusion = 0.3, coupling = [{ on = "moisture", capacity = 0.5 }] }
    "#;
    for degree in [1, 2, 3] {
        let summary = solve(text, &format!("space.degree={degree}"));
        assert_close(&[summary.fields["heat"].solution.integral], &[summary.released["left"] / 2.0], 1e-7);
        assert!(summary.fields["heat"].balance.unwrap() < 1e-8);
    }
}

#[test]
fn ions_at_rest_in_a_double_layer_need_no_digits_of_their_flux() {
    let text = r#"
        mesh = { shape = "interval", to = 20, cells = 40 }
        accuracy.relative = 1e-4
        output.probes.a = 1
        field.psi = { capacity = 0, diffusion = 2, source = "p - n", boundary.all.dirichlet = "4 - x/5" }
        field.p = { diffusion = 1, coupling = [{ on = "psi", diffusion = "p" }], boundary.right.dirichlet = 1 }
        field.n = { diffusion = 1, coupling = [{ on = "psi", diffusion = "-n" }], boundary.right.dirichlet = 1 }
    "#;
    let summary = solve(text, "");
    // Gouy and Chapman.
    assert_close(&[summary.probes["a"]], &[4.0 * (1.0_f64.tanh() / 1.0_f64.exp()).atanh()], 4e-4);
    assert!(summary.warnings.is_empty() && summary.unknowns < 3000, "{summary} {:?}", summary.warnings);
}

#[test]
fn a_removable_pole_is_crossed_without_a_word() {
    let summary = solve(TRAPS, "field.bound.source=3*(free-0.3)/(exp(free-0.3)-1)*(1-bound)");
    assert!(summary.warnings.is_empty() && summary.solver.factorizations < 20, "{:?}", summary.warnings);
}

#[test]
fn each_field_has_its_own_interfaces_and_periodic_sides() {
    let text = r#"
        mesh = { shape = "interval", cells = 20, regions = { a = "x < 0.5", b = "x > 0.5" } }
        time = { end = 40, steps = 80, scheme = "bdf2" }
        output.probes = { a = 0.25, b = 0.75 }
        [field.split]
        diffusion = 1
        initial = { a = 3, b = 0 }
        source = "1e-30*(copy + ring)"
        interface.i = { between = ["a", "b"], partition = 2 }
        [field.copy]
        source = "split - copy"
        [field.ring]
        diffusion = 1
        source = "sin(2*pi*x) + 1e-30*copy"
        boundary.right.periodic = "left"
    "#;
    let summary = solve(text, "space.degree=3");
    let sorted = |name: &str| {
        let mut values: Vec<f64> = summary.fields[name].probes.values().copied().collect();
        values.sort_by(f64::total_cmp);
        values
    };
    assert_close(&sorted("split"), &[1.0, 2.0], 1e-9);
    assert_close(&sorted("copy"), &[1.0, 2.0], 1e-9);
    assert_close(&sorted("ring"), &[-0.25 / (PI * PI), 0.25 / (PI * PI)], 1e-7);
}

#[test]
fn a_wave_passes_cells_that_are_a_trillion_times_smaller_than_others() {
    let desk = Desk::new();
    desk.run("example wave").succeeds();
    let mut nodes = vec![0.0];
    nodes.extend((1..=34).rev().map(|halvings| 0.025 / 2.0_f64.powi(halvings)));
    nodes.extend((1..=40).map(|k| f64::from(k) / 40.0));
    let mut mesh = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", nodes.len());
    for (index, x) in nodes.iter().enumerate() {
        mesh += &format!("{} {x:e} 0 0\n", index + 1);
    }
    mesh += &format!("$EndNodes\n$Elements\n{}\n", nodes.len() - 1);
    for index in 1..nodes.len() {
        mesh += &format!("{index} 1 2 1 1 {index} {}\n", index + 1);
    }
    desk.write(
        "wave.toml",
        desk.read("wave.toml").replace("boundary.left.", "boundary.left.where = 'x < 1e-14'\nboundary.left."),
    );
    desk.write("graded.msh", mesh + "$EndElements\n");
    let summary = desk.run("wave.toml --mesh graded.msh --no-output --no-estimate --json").json();
    // By the inverse Laplace transform.
    assert_close(&[summary["probes"]["tip"].as_f64().unwrap()], &[1.334_72e-4], 1e-7);
}

#[test]
fn a_wave_is_solved_to_an_accuracy() {
    let desk = Desk::new();
    desk.run("example wave").succeeds();
    let summary = desk.run("wave.toml --accuracy 1e-3 --set mesh.cells=20 --no-output --json").json();
    assert_eq!(summary["warnings"].to_string(), "[]");
    assert_close(&[summary["probes"]["tip"].as_f64().unwrap()], &[1.334_72e-4], 1e-7);
}

#[test]
fn a_pressure_that_only_a_rate_determines_starts_where_it_should() {
    // Barenblatt's fissures, with the equations of both pressures added up, and as they are.
    let text = r#"
        mesh = { shape = "interval", cells = 20 }
        time = { end = 1, steps = 20 }
        output.probes.p = 0.5
        field.fissures = { capacity = 0, diffusion = 0.1, boundary.all.dirichlet = 0 }
        field.blocks = { source = "fissures - blocks", initial = 1 }
    "#;
    let summed = solve(text, "field.fissures.coupling=[{on='blocks',capacity=1}]");
    let plain = solve(text, "field.fissures.source=blocks-fissures");
    assert_close(&[summed.probes["p"], summed.released["all"]], &[plain.probes["p"], plain.released["all"]], 1e-6);
}

#[test]
fn files_and_the_library_name_each_field() {
    let desk = Desk::with(&format!("{TRAPS}\n[integrals]\nheld.of = 'bound'\nsum = {{ of = 'free', over = 'time' }}"));
    let summary: Summary = serde_json::from_value(desk.run("p.toml -o out --json").json()).unwrap();
    let last = |column: &str| *desk.column("out/history.csv", column).last().unwrap();
    let bound = &summary.fields["bound"];
    assert_close(&[last("bound_probe_p"), last("integral_held")], &[bound.probes["p"], bound.solution.integral], 1e-12);
    assert!(desk.read("out/report.html").contains("bound") && desk.run("check p.toml").stdout.contains("held"));

    let problem = problem(&desk.read("p.toml"), "").build().unwrap();
    assert_eq!(problem.field_names(), ["free", "bound"]);
    let mut held = Vec::new();
    let watch = |step: &Step| {
        held.extend(step.integral("held"));
        assert!(step.field("bound").is_some() && step.field("other").is_none());
        ControlFlow::Continue(())
    };
    let solution = Run::new(&problem).solve_observed(watch).unwrap();
    assert_close(&held[held.len() - 1..], &[summary.integrals["held"]], 1e-12);
    let frame = desk.frames("out").pop().unwrap().text;
    for name in ["free", "bound", "sum"] {
        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        assert_close(
            &[largest(&array(&frame, name))],
            &[largest(&solution.field(name).unwrap().vertex_values())],
            1e-12,
        );
    }
}

#[test]
fn a_study_gives_the_order_of_each_field() {
    let study = Desk::with(PAIR).run("study p.toml --levels 3 --vary time --json -o out").json();
    for key in ["a.l2", "b.l2"] {
        assert_close(&[study["series"][0]["runs"][2]["orders"][key].as_f64().unwrap()], &[2.0], 0.1);
    }
}

#[test]
fn a_study_treats_a_field_alike_whatever_its_name() {
    let study = |name: &str| {
        let field = "{ diffusion = 1, source = \"exp(x)\", boundary.left.dirichlet = 0 }";
        let desk = Desk::with(&format!("mesh.shape = \"interval\"\noutput.probes.h1 = 0.5\nfield.{name} = {field}"));
        let json = desk.run("study p.toml --levels 3 --json -o out").json();
        let estimate = json["series"][0]["runs"][2]["estimated_errors"][format!("{name}.h1")].as_f64().unwrap();
        (estimate, desk.read("out/study.csv").lines().next().unwrap().to_owned())
    };
    let (estimate, headings) = study("zz");
    assert!(headings.contains("zz_probe_h1"), "{headings}");
    for name in ["released", "outflow", "probes"] {
        assert_eq!(study(name), (estimate, headings.replace("zz", name)));
    }
}

#[test]
fn each_mistake_has_its_own_message() {
    for (settings, words) in [
        ("field.t.diffusion=1", "that name is taken"),
        ("field.unit.diffusion=1", "that name is taken"),
        ("integrals.bound.of=free", "that name is taken"),
        ("field.v.capacity=0 field.v.source=free", "nothing determines `v`"),
        ("field.free.source=bond", "`bound`"),
        ("field.free.coupling=[{on='bond',diffusion=1}]", "`bound`"),
        ("equation.diffusion=1", "[equation]"),
        ("field.free.source=bound(x,t-1)", "leave out the place"),
        ("field.free.source=int(bound)", "[integrals]"),
    ] {
        let message = refusal(TRAPS, settings);
        assert!(message.contains(words), "{settings}: {message}");
    }
    assert!(warns(&solve(TRAPS, "field.bound.boundary.left.dirichlet=0"), "only spoils the cells"));
}

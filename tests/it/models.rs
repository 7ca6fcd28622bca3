//! Fluxes, nonlinear problems, warnings and `check`.

use std::ops::ControlFlow;

use pide2d::{ErrorKind, Run};

use crate::harness::{Desk, assert_close, problem, refusal, solve, warns};

const BODY: &str = r#"
mesh = { shape = "rectangle", cells = 6 }
equation = { capacity = 2, diffusion = "1 + x" }
memory = [{ kernel = "1/sqrt(t-s)", diffusion = 0.5 }]
time = { initial = "1 + x*y", end = 0.4, steps = 25 }
[boundary]
left.dirichlet = "1 + t*y"
bottom.dirichlet = 1
right.robin = { coefficient = 3, ambient = "t" }
top.neumann = "x - u^4/10"
"#;

#[test]
fn the_balance_closes_to_rounding_for_every_scheme() {
    for scheme in ["be", "cn", "bdf2"] {
        for options in
            ["", "--degree 2 --set mesh.axisymmetric=true", "--set time.grading=2 --set equation.diffusion=1+u^2"]
        {
            let desk = Desk::with(BODY);
            desk.run(&format!("p.toml -o out --scheme {scheme} {options}")).succeeds();
            let mut total: Vec<f64> =
                desk.column("out/history.csv", "integral").iter().map(|integral| 2.0 * integral).collect();
            for entry in ["left", "bottom", "right", "top"] {
                let released = desk.column("out/history.csv", &format!("released_{entry}"));
                for (total, released) in total.iter_mut().zip(released) {
                    *total += released;
                }
            }
            assert_close(&total, &[total[0]; 26], 1e-11);
        }
    }
}

#[test]
fn a_radiating_rod_matches_its_algebraic_solution() {
    // u = 2 − x carries the flux 1, which the right end radiates at u = 1.
    let rod = "mesh.shape = 'interval'\nequation = { diffusion = 1, exact = '2 - x' }\n\
               boundary = { left.dirichlet = 2, right.neumann = '-u^4' }";
    let summary = solve(rod, "");
    assert_close(&[summary.errors["max"], summary.outflow["left"], summary.outflow["right"]], &[0.0, -1.0, 1.0], 1e-11);
}

const SLAB: &str = r#"
mesh = { shape = "interval", cells = 40 }
equation.diffusion = 1
boundary = { left.dirichlet = 1, right.dirichlet = 1 }
"#;

#[test]
fn newton_stays_on_its_side_of_a_pole() {
    // abs(u) moves the pole away, and changes nothing where u is positive.
    for settings in [
        "equation.source=-20*u/(0.1+U)",
        "equation.reaction=100/(0.1+U) time.initial=1 time.end=1 time.steps=100 time.scheme=be",
    ] {
        let [found, expected] = ["u", "abs(u)"].map(|u| solve(SLAB, &settings.replace('U', u)));
        assert!(found.solution.min > 0.0 && found.warnings.is_empty());
        assert_close(&[found.solution.integral], &[expected.solution.integral], 1e-9);
    }
}

#[test]
fn a_root_at_which_the_diffusion_underflows_is_not_taken() {
    // Kirchhoff's transform gives u = 1 + ln(x)/30, whose integral is 29/30.
    let summary = solve(SLAB, "equation.diffusion=exp(30*u) boundary.left.dirichlet=0");
    assert_close(&[summary.solution.min, summary.solution.integral], &[0.0, 29.0 / 30.0], 0.02);
}

#[test]
fn a_solution_may_decay_to_zero() {
    let radiating = "boundary.left={neumann='5.67e-8*(273.15^4-(u+273.15)^4)'} time.initial=100";
    for settings in [
        radiating,
        "equation.source=1-exp(u) time.initial=1",
        "equation.diffusion=1+u^2 time.initial=1 time.end=150 time.steps=1500",
    ] {
        let cooled = "boundary.left.dirichlet=0 boundary.right.dirichlet=0 time.end=20 time.steps=400 time.scheme=bdf2";
        let summary = solve(SLAB, &format!("{cooled} {settings}"));
        assert!(summary.solution.max.abs() < 1e-10, "{settings}");
    }
}

#[test]
fn an_axisymmetric_mesh_must_not_cross_the_axis() {
    assert!(refusal(BODY, "mesh.axisymmetric=true mesh.from=[-1,0]").contains("radius"));
}

#[test]
fn advection_and_ringing_are_warned_of_only_where_they_matter() {
    let front = "mesh = { shape = 'interval', cells = 50 }\nequation.diffusion = 1\nboundary.left.dirichlet = 1\n\
                 time = { end = 1, steps = 20 }";
    assert!(warns(&solve(front, ""), "bdf2"));
    assert!(warns(&solve(front, "time.scheme=be equation.velocity=500"), "Péclet"));
    assert!(warns(&solve(front, "time.scheme=be equation.velocity=u equation.diffusion=0.001"), "Péclet"));
    for settings in [
        "boundary.left.dirichlet=0 time.initial=sin(pi*x/2) time.end=20 time.steps=600",
        "time.scheme=bdf2 equation.velocity=5",
        "boundary.left.dirichlet=sin(3*t)",
        "time.initial=1+sin(pi*x/2)",
    ] {
        assert_eq!(solve(front, settings).warnings, [""; 0], "{settings}");
    }
}

#[test]
fn check_shows_the_signs_and_the_insulated_groups_and_writes_nothing() {
    let desk = Desk::with(&BODY.replace("bottom.dirichlet = 1", ""));
    let text = desk.run("check p.toml").succeeds().stdout;
    for expected in
        ["c ∂u/∂t − ∇·(A∇u) + ∫₀ᵗ k₁(t,s) [−∇·(A₁∇u)] ds = 0", "bottom: insulated", "unknowns    42", "memory"]
    {
        assert!(text.contains(expected), "{text}");
    }
    assert_eq!(desk.files("").len(), 1);
}

#[test]
fn an_observer_sees_every_step_and_can_stop_the_run() {
    let problem = problem(BODY, "output.probes.a=[0.5,0.5]").build().unwrap();
    let mut seen = Vec::new();
    let solution = Run::new(&problem).solve_observed(|step| {
        seen.push((step.number(), step.time(), step.probe("a").unwrap(), step.vertex_values()));
        ControlFlow::Continue(())
    });
    let solution = solution.unwrap();
    assert_eq!((seen.len(), seen[0].2), (26, 1.25));
    assert_eq!(seen[25], (25, 0.4, solution.summary().probes["a"], solution.vertex_values()));
    assert_eq!(solution.values_at(&[[0.5, 0.5], [2.0, 0.5]]), [Some(seen[25].2), None]);
    assert_eq!(
        Run::new(&problem).solve_observed(|_| ControlFlow::Break(())).unwrap_err().kind(),
        ErrorKind::Interrupted
    );
}

#[test]
fn one_and_three_threads_agree_to_rounding() {
    let desk = Desk::new();
    let [one, three] = [1, 3].map(|threads| {
        desk.run(&format!("--mesh lshape --size 0.012 --steps 20 --no-output --json --threads {threads}")).json()
    });
    assert_close(
        &[one["solution"]["integral"].as_f64().unwrap()],
        &[three["solution"]["integral"].as_f64().unwrap()],
        1e-13,
    );
}

#[test]
fn ringing_does_not_hide_a_diffusion_that_turns_negative() {
    let settings = "mesh.cells=10 time.initial=1 time.end=1 time.steps=8 equation.reaction=if(x<0.3,200,0) \
                    equation.diffusion=if(x>0.8,0.001-0.002*u*(t>0.9),0.01)";
    let summary = solve(SLAB, settings);
    assert!(warns(&summary, "rings") && warns(&summary, "ill-posed"), "{:?}", summary.warnings);
}

#[test]
fn an_instability_is_found_in_memory_terms_that_are_nonlinear_or_grow() {
    let settings =
        "equation.diffusion=0.001 time.end=1 time.steps=30 time.quadrature=trapezoid memory.kernel=10*exp(s-t)";
    for diffusion in ["1+1e-9*tanh(u)", "s"] {
        assert!(warns(&solve(SLAB, &format!("{settings} memory.diffusion={diffusion}")), "unstable"), "{diffusion}");
    }
}

#[test]
fn no_value_is_found_at_a_point_that_is_not_finite_or_is_far_away() {
    for text in [BODY, SLAB] {
        let solution = Run::new(&problem(text, "").build().unwrap()).solve().unwrap();
        assert!(solution.values_at(&[[0.5, 0.0]])[0].is_some());
        for far in [f64::INFINITY, f64::NEG_INFINITY, f64::NAN, f64::MAX, f64::MIN] {
            assert_eq!(solution.values_at(&[[far, 0.0], [far, far]]), [None, None], "{far}");
        }
    }
    let solution = Run::new(&problem(BODY, "").build().unwrap()).solve().unwrap();
    assert_eq!(solution.values_at(&[[0.5, f64::INFINITY], [0.5, f64::NAN]]), [None, None]);
}

#[test]
fn check_names_the_rule_that_each_memory_term_gets() {
    let described = |memory: &str| {
        let desk = Desk::with(&format!("{SLAB}time = {{ end = 1, steps = 4 }}\nmemory = [{memory}]"));
        desk.run("check p.toml --quadrature trapezoid").succeeds().stdout
    };
    let capacity = "{ kernel = 'exp(s-t)', capacity = 1 }";
    let diffusion = "{ kernel = 'exp(2*(s-t))', diffusion = 1 }";
    assert!(described(diffusion).contains("trapezoid rule"));
    assert!(described(capacity).contains("product rule") && !described(capacity).contains("trapezoid"));
    assert!(described(&format!("{capacity}, {diffusion}")).contains("product rule for k₁, trapezoid rule for k₂"));
}

/// A factor from a far shorter step, or a far larger capacity, makes every later correction look negligible.
#[test]
fn a_far_stiffer_factor_does_not_freeze_the_solution() {
    const INSULATED: &str = r#"
    mesh = { shape = "interval", cells = 4 }
    equation.diffusion = 1
    time = { initial = 1, end = 1, steps = 1000 }
    "#;
    // u′ = −u, u′ = −u² and u′ = −u − ∫u dx, after a time of decay.
    let exact = |equation: &str, time: f64| match equation {
        "equation.reaction=1" => (-time).exp(),
        "equation.source=-u^2" => 1.0 / (1.0 + time),
        _ => (-2.0 * time).exp(),
    };
    for equation in ["equation.reaction=1", "equation.source=-u^2", "equation.reaction=1 fredholm.kernel=1"] {
        for (stiffening, time_of_decay) in [
            ("time.grading=4", 1.0),
            ("time.grading=5", 1.0),
            ("time.grading=7 time.scheme=bdf2", 1.0),
            ("equation.capacity=if(t<0.5,1e12,1)", 0.5),
            ("equation.capacity=if(t<0.5+1e-9*x,1e14,1)", 0.5),
        ] {
            let found = solve(INSULATED, &format!("{equation} {stiffening}")).solution.integral;
            assert!((found - exact(equation, time_of_decay)).abs() < 2e-5, "{equation} {stiffening}: {found}");
        }
    }
}

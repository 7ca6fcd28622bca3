//! Named integrals of the solution.

use std::f64::consts::PI;

use crate::harness::{assert_close, assert_orders, refusal, solve};

const MANUFACTURED: &str = r#"
mesh = { shape = "interval", cells = 6, regions = { a = "x < 0.5", b = "x > 0.5" } }
space.degree = 3
equation = { diffusion = 1, source = "manufactured", exact = "(1 + x^2)*cos(t)" }
boundary = { left.dirichlet = "cos(t)", right.dirichlet = "2*cos(t)" }
time = { end = 1, steps = 20 }
"#;

#[test]
fn every_kind_of_integral_keeps_the_order_of_each_scheme() {
    for integral in [
        "integrals.w.of=u equation.reaction=w",
        "integrals.w.of=u^2*t equation.diffusion=1+w",
        "integrals.w={of='u',over='b'} equation.velocity=w",
        "integrals.w={of='u^2',over='right'} equation.reaction=w",
        "integrals.w={of='u',kernel='x+xi*t'} equation.reaction=w",
        "integrals.w={of='u',over='time'} equation.reaction=w",
        "integrals.w={of='u^2',over='time',kernel='exp(s-t)'} equation.diffusion=1+w",
        "integrals.v.of=u integrals.w={of='v',over='time'} equation.reaction=w",
        "integrals.w.of=u boundary.left.dirichlet=0.75*w",
        "integrals.w.of=u^2 boundary.left.dirichlet=cos(t)+w-28/15*cos(t)^2",
        "fredholm.kernel=x+xi*t",
    ] {
        for (scheme, order) in [("be", 1.0), ("cn", 2.0), ("bdf2", 2.0)] {
            let settings = format!("{integral} time.scheme={scheme}");
            let [coarse, fine] = [160, 320].map(|steps| solve(MANUFACTURED, &format!("{settings} time.steps={steps}")));
            let found = (coarse.errors["l2"] / fine.errors["l2"]).log2();
            assert!(found > order - 0.15, "{settings}: {found}");
        }
    }
}

#[test]
fn a_kernel_on_triangles_keeps_the_order_in_space() {
    let text = r#"
        mesh = { shape = "rectangle", cells = 4 }
        integrals.w = { of = "u^2", kernel = "exp(-(x-xi)^2-(y-eta)^2)" }
        equation = { diffusion = "1 + w", source = "manufactured", exact = "sin(pi*x)*sin(pi*y)" }
        boundary.all.dirichlet = 0
    "#;
    assert_orders(text, "", ("mesh.cells", 12), &[("l2", 2.0)]);
}

#[test]
fn outputs_carry_the_weight_of_the_mesh_and_change_no_result() {
    let ball = r#"
        mesh = { shape = "interval", to = 2, cells = 4, spherical = true }
        space.degree = 2
        equation = { diffusion = 1, source = 6 }
        boundary.right.dirichlet = 1
    "#;
    // u = 5 − x².
    let summary = solve(ball, "integrals.all.of=u integrals.skin={of='3*u',over='right'} integrals.twice.of=2*all");
    let volume = 32.0 * PI / 3.0;
    let all = 5.0 * volume - 4.0 * PI * 32.0 / 5.0;
    let found = ["all", "skin", "twice"].map(|name| summary.integrals[name]);
    assert_close(&found, &[all, 48.0 * PI, 2.0 * all * volume], 1e-9);
    assert_eq!(summary.solution.integral, solve(ball, "").solution.integral);
}

#[test]
fn a_bath_takes_up_what_a_body_of_triangles_loses() {
    let text = r#"
        mesh = { shape = "rectangle", cells = 6 }
        integrals.held.of = "u"
        equation.diffusion = 1
        boundary.all.dirichlet = "(1 - held)/3"
        time = { initial = 1, end = 3, steps = 60, scheme = "bdf2" }
    "#;
    let summary = solve(text, "");
    assert_close(&[summary.integrals["held"], summary.released["all"]], &[0.25, 0.75], 1e-10);
    assert!(summary.balance.unwrap() < 1e-10);
}

#[test]
fn an_integral_over_the_past_takes_a_singular_kernel() {
    // u′ = −∫(t−s)^(−½) u ds/√π gives the Mittag-Leffler function E₁.₅(−t^1.5), here by its series.
    let text = r#"
        mesh = { shape = "interval", cells = 2 }
        integrals.past = { of = "u", over = "time", kernel = "(pi*(t-s))^(-0.5)" }
        equation = { diffusion = 1, source = "-past" }
        time = { initial = 1, end = 1, steps = 400 }
    "#;
    assert_close(&[solve(text, "").solution.integral], &[0.396_629_365], 2e-5);
}

#[test]
fn each_mistake_has_its_own_message() {
    for (settings, words) in [
        ("integrals.p.of=q integrals.q.of=p*u", "circular: p → q → p"),
        ("integrals.x.of=u", "that name is taken"),
        ("integrals.error={of='u',over='time'}", "that name is taken"),
        ("integrals.w={of='u',over='rigth'}", "right"),
        ("integrals.w.of=u equation.reaction=w(t-1)", "delay"),
    ] {
        let message = refusal(MANUFACTURED, settings);
        assert!(message.contains(words), "{settings}: {message}");
    }
}

//! Formulas and values that people mean in two ways, or write with a slip.

use crate::harness::{Desk, assert_close, problem, refusal, solve, warns};

/// u is the source.
const VALUE: &str = "mesh = { shape = 'interval', cells = 2 }\nequation = { diffusion = 1, reaction = 1 }\n";
const ROD: &str = r#"
mesh.shape = "interval"
equation.diffusion = 1
memory = [{ kernel = "exp(s-t)", diffusion = 1 }]
time = { initial = 1, end = 1, steps = 4 }
"#;

/// `source` is TOML, and the parameters follow it.
fn value(source: &str, parameters: &str) -> Result<f64, String> {
    let text = format!("{}[parameters]\n{parameters}", VALUE.replace("1 }", &format!("1, source = {source} }}")));
    problem(&text, "").build().map_err(|error| error.to_string())?;
    Ok(solve(&text, "").solution.integral)
}

#[test]
fn what_has_two_readings_is_refused_with_both() {
    for (source, parameters, first, second) in [
        ("'2D+1'", "D = 3", "20", "2*D+1"),
        ("2D+1", "D = 3", "20", "2*D+1"),
        ("'a'", "a = '1.5d-2'\nd = 3", "0.015", "1.5*d-2"),
        ("'2E-1'", "E = 3", "0.2", "2*E-1"),
        ("'2D1'", "D1 = 3", "20", "2*D1"),
        ("'a'", "a = '0.3 s'", "the unit s", "0.3*s"),
        ("'a'", "a = '0.3s'", "the unit s", "0.3*s"),
        ("'1 + 5 m^2/s'", "m = 3", "the unit m^2/s", "5*m^2/s"),
        ("'max(x,0,05)'", "", "0.05", "0 and 5"),
        ("[1,000]", "", "1.000", "1 and 0"),
    ] {
        let message = value(source, parameters).unwrap_err();
        assert!(["ambiguous", first, second].iter().all(|words| message.contains(words)), "{message}");
    }
    assert!(refusal(VALUE, "parameters.D=3 equation.source=2D+1").contains("ambiguous"));
    Desk::with(VALUE).run("study p.toml --sweep equation.source=0,05").fails(2, "decimal comma");
    assert!(value("'5 mm'", "").unwrap_err().contains("unit"));
}

#[test]
fn what_has_one_reading_keeps_it() {
    for (source, parameters, expected) in [
        ("'1.0D-3'", "", 1e-3),
        ("'1.0D-3'", "d = 3", 1e-3),
        ("1.0D-3", "D = 3", 1e-3),
        ("'D'", "D = '1D-3'", 1e-3),
        ("'D'", "D = 1D-3", 1e-3),
        ("'1e-3*E'", "E = 3", 3e-3),
        ("'2h + 2 h*pi/pi + log(1 m)'", "h = 3\nm = 1", 12.0),
        ("'max(0,5)'", "", 5.0),
    ] {
        assert_close(&[value(source, parameters).unwrap()], &[expected], 1e-13);
    }
    let integral = |kernel: &str| {
        let text = ROD.replace("exp(s-t)", kernel).replace("diffusion = 1 }", "reaction = 1 }");
        solve(&text, "").solution.integral
    };
    assert_eq!(
        ["exp(2s - 2t)", "exp(2 s)*exp(-2 t)"].map(integral),
        ["exp(2*s - 2*t)", "exp(2*s)*exp(-2*t)"].map(integral)
    );
}

#[test]
fn a_special_function_is_refused_where_it_cannot_be_trusted() {
    for (source, range) in [("'mittag_leffler(2, -1e30)'", "ten digits"), ("'besselj(0.5, 1e5*x)'", "10000")] {
        let message = value(source, "").unwrap_err();
        assert!(message.contains("cannot be computed") && message.contains(range), "{message}");
    }
}

#[test]
fn a_square_wave_and_a_step_are_followed_to_an_accuracy() {
    // u′ = f, which is 1 for 0.1 in every 0.3, and for the first 0.37.
    let source = "equation.source=(mod(t,0.3)<0.1)+heaviside(0.37-t) accuracy.relative=1e-6 time.initial=0";
    assert_close(&[solve(ROD, source).solution.integral], &[0.4 + 0.37], 1e-6);
}

#[test]
fn names_from_other_programs_get_the_right_help() {
    for (setting, help) in [
        ("equation.source=T^4", "called `u`"),
        ("equation.diffusion=1+c", "called `u`"),
        ("parameters.C=1 equation.diffusion=1+c", "did you mean `C`"),
        ("equation.source=c(x,t)", "called `u`"),
        ("equation.source=u*ux", "`velocity`"),
        ("equation.source=grad(u)", "`velocity`"),
        ("fredholm.kernel=x*y", "write xi"),
        ("time.end=10s", "unit"),
    ] {
        assert!(refusal(ROD, setting).contains(help), "{}", refusal(ROD, setting));
    }
    Desk::with(ROD).run("run p.toml --json").fails(2, "`pide2d p.toml --json`");
}

#[test]
fn a_lost_sign_or_variable_is_warned_of_and_a_sound_model_is_not() {
    for (setting, words) in [
        ("boundary.left.robin.coefficient=0.5-t", "negative"),
        ("boundary.left.robin.coefficient=-u^3", "negative"),
        ("memory.kernel=1/(1+t)", "t - s"),
        ("memory.kernel=-exp(2.5*(t-s))", "grows 12 times"),
        ("memory.kernel=(t-s)^0.5", "grows"),
        ("memory.kernel=exp(6*(t-s))/sqrt(t-s)", "grows"),
    ] {
        let warnings = problem(ROD, setting).build().unwrap().warnings().concat();
        assert!(warnings.contains(words), "{setting}: {warnings}");
    }
    for kernel in ["1", "exp(2*(t-s))", "sin(9*(t-s))", "(t-s)*exp(-5*(t-s))", "t-s>0.5", "s^-0.7", "1-exp(9*(s-t))"] {
        let built = problem(ROD, &format!("memory.kernel={kernel} boundary.left.robin.coefficient=x")).build().unwrap();
        assert_eq!(built.warnings(), [""; 0], "{kernel}");
    }
    assert!(warns(&solve(ROD, "memory.kernel=exp(-t)"), "t - s"));
}

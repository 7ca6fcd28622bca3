use proptest::prelude::*;

use super::*;

struct Variables;

impl Scope for Variables {
    fn value(&self, name: &str) -> Option<Expr> {
        Var::NAMED.iter().find(|(known, _)| *known == name).map(|&(_, var)| var.into())
    }

    fn function(&self, _: &str) -> Option<Expr> {
        None
    }

    fn is_parameter(&self, _: &str) -> bool {
        false
    }

    fn parameter_being_defined(&self) -> Option<&str> {
        None
    }

    fn names(&self) -> Vec<String> {
        Vec::new()
    }
}

impl Expr {
    pub(crate) fn parsed(text: &str) -> Self {
        parse(text, &Variables).unwrap()
    }
}

fn at(text: &str, x: f64) -> f64 {
    Expr::parsed(text).evaluate(&Values::of(&[(Var::X, x)]))
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2^-x", 0.125),
        ("2**x", 8.0),
        ("x.^2.*2./3", 6.0),
        ("1 − 2·x", -5.0),
        ("2x²", 18.0),
        ("12/x/2", 2.0),
        ("1 - 2 - x", -4.0),
        ("1 < x < 2", 0.0),
        ("not x > 4 and x >= 3 or 0", 1.0),
        ("if(x == 3, 5, 1/0)", 5.0),
        ("min(4, x, 7)", 3.0),
        ("1.5D1", 15.0),
        ("7200*440.5", 3_171_600.0),
        ("x/0.0005", 6000.0),
        ("cos(π)", -1.0),
    ];
    for (text, expected) in cases {
        assert_eq!(at(text, 3.0), expected, "{text}");
    }
}

#[test]
fn ambiguous_and_broken_formulas_are_refused() {
    for text in ["1/2x", "e^2x", "2e", "x y", "1,5", "sin x", "(x", "x)", "", "x +", "sin(1, 2)", "1e999"] {
        assert!(parse(text, &Variables).is_err(), "{text}");
    }
}

#[test]
fn special_functions_match_mpmath() {
    let cases = [
        ("mittag_leffler(0.6, -1.5)", 0.303_214_836_198_820_4),
        ("mittag_leffler(0.9, 0.9, -60)", 2.781_905_760_817_736_4e-5),
        ("mittag_leffler(3, 2)", 1.338_910_968_171_560_2),
        ("mittag_leffler(1, 2, 0.1)", 1.051_709_180_756_476_3),
        ("mittag_leffler(1.5, -8)", -0.202_871_539_238_728_16),
        ("besselj(2/3, 3.3)", 0.033_050_523_353_858_39),
        ("besselj(-0.5, 2)", -0.234_785_710_406_248_47),
        ("besselj(2.5, 40)", -0.087_514_311_409_323_55),
        ("besselj(0, 2.5)", -0.048_383_776_468_198),
    ];
    for (text, expected) in cases {
        assert!((at(text, 0.0) / expected - 1.0).abs() < 1e-10, "{text} = {}", at(text, 0.0));
    }
}

/// `scripts/special_references.py` wrote the file.
#[test]
fn special_functions_match_mpmath_over_their_whole_range() {
    let path = std::env::var("SPECIAL_VALUES").unwrap_or_else(|_| "tests/data/special.txt".into());
    let text = std::fs::read_to_string(path).unwrap();
    let mut faults = Vec::new();
    let mut refused = Vec::new();
    for line in text.lines() {
        let [formula, expected, size] = line.split("; ").collect::<Vec<_>>()[..] else { panic!("{line}") };
        let found = at(formula, 0.0);
        let error = (found - expected.parse::<f64>().unwrap()).abs() / size.parse::<f64>().unwrap();
        let allowed = if formula.contains(',') { 1e-10 } else { 1e-14 };
        if found.is_nan() && Expr::parsed(formula).complaint(&Values::default()).is_some() {
            refused.push(line);
        } else if error.is_nan() || error > allowed {
            faults.push(format!("{line}: {found:e} is off by {error:.0e}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(200 * refused.len() < text.lines().count(), "{}", refused.join("\n"));
}

#[test]
fn a_remainder_has_its_divisor_s_sign_and_steps_round_as_named() {
    for (text, expected) in [
        ("mod(7, x)", 1.0),
        ("mod(-1, x)", 2.0),
        ("mod(1, -x)", -2.0),
        ("mod(-6, x)", 0.0),
        ("mod(5.5, x)", 2.5),
        // 1.7/0.1 is rounded to 17, and 17·0.1 to more than 1.7.
        ("mod(1.7, 0.1) >= 0", 1.0),
        ("ceil(x) + ceil(-0.5) + ceil(x/2)", 5.0),
        ("pow(2, x)", 8.0),
        ("heaviside(x - 4) + 2*heaviside(x - 2)", 2.0),
        ("heaviside(x - 3)", 0.5),
        ("heaviside(x - 3, 1)", 1.0),
    ] {
        assert_eq!(at(text, 3.0), expected, "{text}");
    }
    assert!(at("mod(1, x - 3)", 3.0).is_nan());
}

#[test]
fn derivatives_match_differences() {
    let functions = "abs sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh erf erfc gamma";
    let others = [
        "acosh(1 + x)",
        "x^x",
        "mod(5*x, 1 + x)",
        "atan2(x, 1 - x^2)",
        "besselj(1.5, 3*x)",
        "mittag_leffler(0.7, -x)",
        "max(x^2, 0.1)/min(x, 2)",
    ];
    for text in functions.split(' ').map(|name| format!("{name}(x^2 + 0.1)")).chain(others.map(String::from)) {
        let slope = Expr::parsed(&text).derivative(Var::X).evaluate(&Values::of(&[(Var::X, 0.6)]));
        let difference = (at(&text, 0.6 + 1e-5) - at(&text, 0.6 - 1e-5)) / 2e-5;
        assert!((slope / difference - 1.0).abs() < 1e-7, "{text}");
    }
}

#[test]
fn separation_keeps_the_value_and_leaves_only_what_is_mixed() {
    let values = Values::of(&[(Var::X, 0.3), (Var::Y, -0.7), (Var::T, 1.9)]);
    for (text, separates) in
        [("(1 - 2*t)*exp(-t)*sin(x)*y + x/(1 + t)", true), ("(x + t)*y^2*t", true), ("sin(x*y + t*x) + t*x", false)]
    {
        let parts = Expr::parsed(text).separate();
        let sum: f64 = parts.terms.iter().map(|term| term.in_time.at_time(1.9) * term.in_place.evaluate(&values)).sum();
        assert!((sum + parts.rest.evaluate(&values) - Expr::parsed(text).evaluate(&values)).abs() < 1e-14, "{text}");
        assert_eq!(parts.rest.is_zero(), separates, "{text}");
    }
}

proptest! {
    #![proptest_config(crate::fuzzing::tests::seeded(256))]

    #[test]
    fn a_number_keeps_all_its_digits_wherever_it_stands(value in 0.0..1e3_f64, power in -8..8) {
        let value = value * 10_f64.powi(power);
        for number in [format!("{value}"), format!("{value:e}")] {
            for text in [format!("x*{number}"), format!("{number}*x"), format!("({number})"), format!("x*{number} ")] {
                prop_assert_eq!(at(&text, 1.0), value, "{}", text);
            }
        }
    }

    #[test]
    fn programs_agree_with_the_standard_library(x in prop::collection::vec(-700.0..700.0_f64, 1..500)) {
        let functions: [fn(f64) -> f64; 4] = [f64::exp, f64::sin, f64::cos, |x| x.abs().powf(-1.5)];
        for (text, function) in ["exp(x)", "sin(x)", "cos(x)", "abs(x)^-1.5"].into_iter().zip(functions) {
            let values = Program::of(&Expr::parsed(text)).values(&Inputs::default().column(Var::X, &x), x.len());
            let agrees = |(&x, value): (&f64, f64)| (value - function(x)).abs() <= 1e-15 * function(x).abs();
            prop_assert!(x.iter().zip(values).all(agrees), "{}", text);
        }
    }
}

proptest! {
    #[test]
    fn an_enclosure_holds_every_value(start in -8.0..8.0_f64, width in 0.0..7.0_f64, share in 0.0..=1.0_f64) {
        let mut hull = Hull::default();
        hull.set(Var::X, start, start + width);
        for text in [
            "sin(x)*cos(2*x)", "x^2 - x^3", "1/x", "x^-2", "abs(x)^0.3", "2^x", "tan(x)", "sqrt(x)", "log(x)",
            "acos(x/9)", "cosh(x)", "if(x < 1 or x > 3, -x, exp(x))", "atan2(x - 1, x)", "floor(x)*sign(x)",
            "min(x, 2)/max(x, 1)", "mod(x, 3)", "mod(2, x)", "ceil(x)*heaviside(x)",
        ] {
            let value = at(text, start + share * width);
            let Enclosure { low, high } = Expr::parsed(text).enclosure(&hull);
            let slack = 1e-12 * (1.0 + value.abs());
            prop_assert!(value.is_nan() || (low - slack <= value && value <= high + slack), "{text}");
        }
    }
}

#[test]
fn every_change_of_a_switch_is_found() {
    let changes = |text: &str| Expr::parsed(text).switches()[0].changes(Var::X, 0.0..3.2);
    assert_eq!(changes("x < 0.1"), [0.1_f64.next_down()]);
    assert_eq!(changes("floor(x)").len(), 3);
    assert_eq!(changes("(x - 1)^2 < 1e-20").len(), 2);
    for (index, change) in changes("max(0, sin(100*pi*x))").into_iter().enumerate().take(300) {
        assert!((change - index as f64 / 100.0).abs() < 1e-14, "{change}");
    }
}

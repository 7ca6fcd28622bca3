//! What must hold for any model: its balance closes, and its units do not matter.

use pide2d::Summary;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::harness::{solve, warns};

/// Each choice below is written in the pure numbers X, Y, S, lag and U, and has its units as a factor.
const MODEL: &str = r#"
[parameters]
X = "x/length"
Y = "y/length"
conduction = "length^2/duration"
speed = "length/duration"
[time]
end = "duration"
"#;

#[derive(Clone, Copy, Debug)]
struct Units {
    length: f64,
    duration: f64,
    /// u = level + size·U.
    size: f64,
    level: f64,
}

const PURE: Units = Units { length: 1.0, duration: 1.0, size: 1.0, level: 0.0 };

#[derive(Clone, Debug)]
struct Model {
    mesh: Shape,
    cells: usize,
    degree: usize,
    stepping: &'static str,
    steps: usize,
    grading: f64,
    capacity: &'static str,
    diffusion: &'static str,
    uptake: &'static str,
    kernel: &'static str,
    memory: &'static str,
    conditions: [&'static str; 2],
    initial: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Line,
    Grid,
    Unstructured,
    Ring,
}

const SHAPES: &[Shape] = &[Shape::Line, Shape::Grid, Shape::Unstructured, Shape::Ring];
const STEPPINGS: &[&str] = &[
    "time.scheme=be",
    "time.scheme=cn",
    "time.scheme=bdf2",
    "time.scheme=be equation.fractional_order=0.5",
    "time.scheme=cn equation.fractional_order=0.5",
];
const CAPACITIES: &[&str] = &["2", "if(X<0.37,1,20)", "1+U^2", "1+20*exp(-((U-0.6)/0.03)^2)"];
const DIFFUSIONS: &[&str] = &["1", "0.01+X", "0.3+U^2"];
const UPTAKES: &[&str] = &[
    "",
    "equation.source=size/duration*(1-U^3)",
    "equation.source=size/duration*sin(X+3*X*t/duration)",
    "equation.source=size/duration*(1e6*max(0.3-U,0)-2)",
    "equation.velocity=FLOW",
];
const KERNELS: &[&str] = &["exp(-3*lag)", "0.5*lag^-0.4", "1/(1+lag+S)", "lag<0.31"];
const MEMORIES: &[&str] = &[
    "",
    "memory.diffusion=0.5*conduction",
    "memory.diffusion=conduction*(0.2+0.1*U^2)",
    "memory.capacity=1+S",
    "memory.capacity=1+U^2",
    "memory.source=size/duration*(X-U)",
];
const CONDITIONS: &[&str] = &[
    "{dirichlet='level'}",
    "{dirichlet='level+size*(1-t/duration/2)'}",
    "{neumann='size*speed*cos(t/duration)'}",
    "{neumann='-size*speed*U^3'}",
    "{robin={coefficient='3*speed',ambient='level+size/2'}}",
    "{robin={coefficient='1e9*speed',ambient='level+size/2'}}",
];
const INITIALS: &[&str] = &["1-X/2", "X<0.43", "0.5+0.4*sin(5*X)"];

prop_compose! {
    fn models()(
        (mesh, cells, degree) in (select(SHAPES), 3..9_usize, 1..3_usize),
        (stepping, steps, grading) in (select(STEPPINGS), 2..40_usize, select(&[1.0, 1.7][..])),
        (capacity, diffusion, uptake) in (select(CAPACITIES), select(DIFFUSIONS), select(UPTAKES)),
        (kernel, memory) in (select(KERNELS), select(MEMORIES)),
        conditions in [select(CONDITIONS), select(CONDITIONS)],
        initial in select(INITIALS),
    ) -> Model {
        Model {
            mesh, cells, degree, stepping, steps, grading,
            capacity, diffusion, uptake, kernel, memory, conditions, initial,
        }
    }
}

impl Model {
    fn is_fractional(&self) -> bool {
        self.stepping.contains("fractional")
    }

    /// The power of the length in a volume.
    fn dimension(&self) -> i32 {
        match self.mesh {
            Shape::Line => 1,
            Shape::Grid | Shape::Unstructured => 2,
            Shape::Ring => 3,
        }
    }

    /// A fractional derivative has other units than ∂u/∂t, and its capacity makes up for that.
    fn capacity_unit(&self, units: Units) -> f64 {
        if self.is_fractional() { units.duration.powf(-0.5) } else { 1.0 }
    }

    fn solve(&self, units: Units) -> Summary {
        let Self { cells, degree, stepping, steps, grading, capacity, diffusion, uptake, initial, .. } = self;
        let Units { length, duration, size, level } = units;
        let square = format!("mesh.shape=rectangle mesh.to=[{length:e},{length:e}]");
        let mesh = match self.mesh {
            Shape::Line => format!("mesh.shape=interval mesh.to={length:e} mesh.cells={}", 4 * cells),
            Shape::Grid => format!("{square} mesh.cells=[{cells},3]"),
            Shape::Unstructured => format!("{square} mesh.size={:e}", length / (*cells as f64 + 0.3)),
            Shape::Ring => format!("{square} mesh.cells=[{cells},2] mesh.axisymmetric=true"),
        };
        let mut memory = String::new();
        if !self.memory.is_empty() {
            memory = format!("memory.kernel=({})/duration {}", self.kernel, self.memory);
        }
        let [left, right] = self.conditions;
        let settings = format!(
            "{mesh} space.degree={degree} {stepping} time.steps={steps} time.grading={grading} {uptake} {memory} \
             equation.capacity=({capacity})*{:e} equation.diffusion=({diffusion})*conduction \
             boundary.left={left} boundary.right={right} time.initial=level+size*({initial})",
            self.capacity_unit(units)
        );
        let settings = settings
            .replace("FLOW", if self.mesh == Shape::Line { "0.05*speed" } else { "['0.05*speed','0.02*speed*X']" })
            .replace('U', "((u-level)/size)")
            .replace('S', "(s/duration)")
            .replace("lag", "((t-s)/duration)");
        let parameters =
            format!("[parameters]\nlength = {length:e}\nduration = {duration:e}\nsize = {size:e}\nlevel = {level:e}");
        solve(&MODEL.replace("[parameters]", &parameters), &settings)
    }

    /// The numbers of a run in these units, as pure numbers.
    fn pure_results(&self, summary: &Summary, units: Units) -> Vec<f64> {
        let content = units.size * units.length.powi(self.dimension());
        let mut results = Vec::new();
        for value in [summary.solution.min, summary.solution.max] {
            results.push((value - units.level) / units.size);
        }
        for entry in ["left", "right"] {
            results.push(summary.outflow[entry] * units.duration / content);
            results.push(summary.released[entry] / (content * self.capacity_unit(units)));
        }
        results
    }

    /// The largest difference from the run in pure numbers, beside the largest of those.
    fn change_with(&self, mut units: Units) -> (f64, Summary) {
        // Rounding decides between equally good Delaunay meshes, and a power of 2 brings none.
        if self.mesh == Shape::Unstructured {
            units.length = units.length.log2().round().exp2();
        }
        let expected = self.pure_results(&self.solve(PURE), PURE);
        let summary = self.solve(units);
        let mut difference = 0.0_f64;
        let mut scale = 1.0_f64;
        for (found, expected) in self.pure_results(&summary, units).into_iter().zip(expected) {
            assert!(found.is_finite());
            difference = difference.max((found - expected).abs());
            scale = scale.max(expected.abs());
        }
        (difference / scale, summary)
    }
}

/// A peak of capacity times a fractional derivative can give a step several solutions, among which rounding chooses.
fn unique_models() -> impl Strategy<Value = Model> {
    models().prop_filter("not unique", |model| !(model.is_fractional() && model.capacity.contains("exp")))
}

fn factors() -> impl Strategy<Value = f64> {
    prop_oneof![Just(1e-9), Just(1e9), (-9.0..9.0).prop_map(|power| 10.0_f64.powf(power))]
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_balance_closes(model in models()) {
        let has_content = !(model.is_fractional() && model.capacity.contains('U'));
        let balance = model.solve(PURE).balance;
        prop_assert_eq!(balance.is_some(), has_content);
        prop_assert!(balance.unwrap_or(0.0) < 1e-8, "{:?}", balance);
    }

    /// This takes nothing from the run's own balance.
    #[test]
    fn what_is_missing_from_a_body_has_been_released(model in models(), diffuses_later: bool) {
        let memory = if diffuses_later { MEMORIES[2] } else { "" };
        let model = Model { capacity: "2", initial: "1-X/2", uptake: "", memory, ..model };
        // ∫(1 − x/2) dx, and with the weight 2πx.
        let at_start = if model.mesh == Shape::Ring { std::f64::consts::TAU / 3.0 } else { 0.75 };
        let summary = model.solve(PURE);
        let defect = 2.0 * (summary.solution.integral - at_start) + summary.released.values().sum::<f64>();
        // The largest Robin coefficient times the rounding of u.
        prop_assert!(defect.abs() < 1e-7, "{:e}", defect);
    }

    #[test]
    fn units_do_not_matter(model in unique_models(), length in factors(), duration in factors(), size in factors()) {
        let (change, summary) = model.change_with(Units { length, duration, size, level: 0.0 });
        prop_assert!(change < 1e-7, "{:e}", change);
        prop_assert!(!warns(&summary, "double precision"), "{:?}", summary.warnings);
    }

    #[test]
    fn the_level_of_u_does_not_matter(model in unique_models(), length in factors(), duration in factors()) {
        let (change, summary) = model.change_with(Units { length, duration, size: 1.0, level: 300.0 });
        prop_assert!(change < 1e-7, "{:e}", change);
        prop_assert!(!warns(&summary, "double precision"), "{:?}", summary.warnings);
    }

    #[test]
    fn a_small_change_about_a_high_level_is_right_or_warned_of(model in unique_models(), power in -9.0..0.0) {
        let (change, summary) = model.change_with(Units { size: 10.0_f64.powf(power), level: 300.0, ..PURE });
        prop_assert!(change < 1e-3 || warns(&summary, "double precision"), "{:e}", change);
    }
}

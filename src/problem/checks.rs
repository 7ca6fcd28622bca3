//! What can be found wrong with a problem as a whole, before any step.

use super::{Coefficient, Method, Problem};
use crate::error::{Error, Result, short};
use crate::expr::{Expr, Program, Unary, Var, Vars};
use crate::fem::Nodes;
use crate::limits;
use crate::linalg::spread_sample;
use crate::memory::{Kernel, Weighting, Weights};
use crate::mesh::Point;

pub(super) fn check(problem: &mut Problem) -> Result<()> {
    check_method(problem).map_err(|error| error.at(&problem.space.place))?;
    limits::require_memory(problem.expected_bytes(), "this problem")
        .map_err(|error| error.cure("use a coarser mesh, a lower degree, or history = \"compressed\""))?;
    check_signs(problem)?;
    check_tables(problem)?;
    if let Some(time) = &problem.time {
        for term in &problem.equation.memory {
            let weighting =
                if term.terms.capacity.is_zero() { Weighting::Values(time.rule) } else { Weighting::Increments };
            Weights::new(Kernel::new(term.kernel.expr()), time.grid, weighting)
                .map_err(|error| error.at(&term.kernel.place))?;
        }
    }
    problem.warnings.extend(peclet_warning(problem).into_iter().chain(stabilization_warning(problem)));
    Ok(())
}

fn check_method(problem: &Problem) -> Result<()> {
    let (method, name, terms, mesh) =
        (problem.space.method, problem.space.method_name(), &problem.equation.terms, &problem.mesh);
    let refuse = |cause: &str, cure: &str| Err(Error::input(format!("{name} {cause}")).cure(cure));
    let mut fixed: Vec<u32> = problem.fixed_facets().iter().map(|&facet| mesh.facet_vertices(facet)[0]).collect();
    fixed.sort_unstable();
    fixed.dedup();
    let has_flux_data = problem
        .boundaries
        .iter()
        .any(|entry| !entry.facets.is_empty() && entry.flux_data().iter().any(|datum| !datum.is_zero()));
    let galerkin = "use method = \"galerkin\", which can";
    match method {
        Method::Galerkin
            if problem.time.is_none() && problem.equation.integrals.is_empty() && !terms.acts_on_values() =>
        {
            Err(Error::input("the equation has no terms")
                .cure("give diffusion, velocity, reaction or source in [equation]"))
        }
        Method::Galerkin => Ok(()),
        _ if mesh.dimension == 2 => refuse("needs a line mesh, and cannot solve on triangles", galerkin),
        _ if problem.time.is_some() => refuse("is for steady problems, and cannot solve one with [time]", galerkin),
        _ if problem.is_nonlinear() => refuse("cannot solve a nonlinear problem", galerkin),
        _ if problem.axisymmetric => refuse("cannot solve an axisymmetric problem", galerkin),
        _ if mesh.outer.len() != 2 => refuse("cannot solve on a line in several pieces", galerkin),
        _ if terms.diffusion.is_zero() && terms.velocity.is_zero() => {
            refuse("cannot solve an equation with no derivative", galerkin)
        }
        Method::Hdg if terms.diffusion.is_zero() => {
            refuse("needs a diffusion", "for a first-order equation, use method = \"cpg\" or \"dg\", or \"galerkin\"")
        }
        Method::Hdg => Ok(()),
        _ if !terms.diffusion.is_zero() => {
            refuse("is for first-order equations, and cannot take a diffusion", "use method = \"hdg\" or \"galerkin\"")
        }
        _ if has_flux_data => {
            refuse("cannot take Neumann or Robin data", "give one Dirichlet value, or use method = \"galerkin\"")
        }
        _ if fixed != [0] && fixed != [mesh.cell_count() as u32] => refuse(
            &format!("needs a Dirichlet value at exactly one end, but {} points have one", fixed.len()),
            "give only [boundary.left] or only [boundary.right]; method = \"galerkin\" takes both",
        ),
        _ => Ok(()),
    }
}

/// Points within these cells: the centroid and, with `corners`, one close to each corner.
fn points_in(problem: &Problem, cells: &[usize], corners: bool) -> Nodes {
    let (mesh, zones) = (&problem.mesh, problem.mesh.zones().of_cell);
    let references: &[Point] = match mesh.dimension {
        1 => &[[0.5, 0.0], [0.02, 0.0], [0.98, 0.0]],
        _ => &[[1.0 / 3.0; 2], [0.1, 0.1], [0.8, 0.1], [0.1, 0.8]],
    };
    let mut nodes = Nodes::default();
    for &cell in cells {
        references
            .iter()
            .take(if corners { 4 } else { 1 })
            .for_each(|&reference| nodes.push(mesh.point_in(cell, reference), zones[cell]));
    }
    nodes
}

/// Times from the first to the last at which a formula will be needed: the t*ₙ, or the tₙ if `at_ends`.
fn sample_times(problem: &Problem, formula: &Expr, at_ends: bool) -> Vec<f64> {
    let Some(grid) = problem.time.as_ref().map(|time| time.grid).filter(|_| formula.uses(Var::T)) else {
        return vec![0.0];
    };
    let steps = spread_sample(grid.steps, 200, 0)
        .into_iter()
        .map(|n| if at_ends { grid.time(n + 1) } else { grid.imposed(n + 1) });
    at_ends.then_some(0.0).into_iter().chain(steps).collect()
}

/// The first place and time, among samples of the cells, at which `test` of the formula's value holds.
fn search(problem: &Problem, formula: &Expr, at_ends: bool, test: impl Fn(f64) -> bool) -> Option<crate::expr::Values> {
    let (cells, times) = (problem.mesh.cell_count(), sample_times(problem, formula, at_ends));
    let count = if !formula.vars().meets(Vars::PLACE) { 1 } else { 400_000 / times.len() };
    let nodes = points_in(problem, &spread_sample(cells, count, 0), true);
    search_nodes(&nodes, &times, formula, test)
}

fn search_nodes(
    nodes: &Nodes,
    times: &[f64],
    formula: &Expr,
    test: impl Fn(f64) -> bool,
) -> Option<crate::expr::Values> {
    let program = Program::of(formula);
    times.iter().find_map(|&time| {
        let inputs = nodes.inputs(time);
        program.values(&inputs, nodes.len()).into_iter().position(&test).map(|at| inputs.point(at))
    })
}

/// Of the matrix's symmetric part, with a little added so that rounding cannot make a zero negative.
pub(crate) fn least_eigenvalue(matrix: &Coefficient) -> Expr {
    match &matrix.entries[..] {
        [a, b, c, d] if !(b.is_zero() && c.is_zero() && (d.is_zero() || a == d)) => {
            (a + d - ((a - d).pow(2.0) + (b + c).pow(2.0)).unary(Unary::Sqrt) * (1.0 - 1e-13)) * 0.5
        }
        _ => matrix.expr().clone(),
    }
}

fn check_signs(problem: &Problem) -> Result<()> {
    let terms = &problem.equation.terms;
    for coefficient in [&terms.diffusion, &terms.capacity].into_iter().filter(|coefficient| !coefficient.is_nonlinear())
    {
        let strictly = problem.space.method == Method::Hdg;
        let least = least_eigenvalue(coefficient);
        if let Some(values) = search(problem, &least, false, |value| value < 0.0 || strictly && value == 0.0) {
            let (key, at, value) = (&coefficient.key, coefficient.shown_at(&values), short(least.evaluate(&values)));
            let verdict =
                if least.evaluate(&values) == 0.0 { "must be positive with hdg, but is zero" } else { "is negative" };
            let what = if least == *coefficient.expr() { "value" } else { "least eigenvalue" };
            return Err(Error::input(format!(
                "`{key}` {verdict}{at} (its {what} is {value}), so the problem is ill-posed"
            ))
            .at(&coefficient.place)
            .cure("the equation is c ∂u/∂t − ∇·(A∇u) + ... = f, with the minus sign built in: c and A are positive"));
        }
    }
    Ok(())
}

/// Refuses a table that is too short for the run.
fn check_tables(problem: &Problem) -> Result<()> {
    let equation = &problem.equation;
    let refuse = |coefficient: &Coefficient, entry: &Expr, found: Option<crate::expr::Values>| match found {
        Some(values) if entry.complaint(&values).is_some() => Err(Coefficient::blame([coefficient], &values)),
        _ => Ok(()),
    };
    let entries = |coefficient: &Coefficient| -> Vec<Expr> {
        coefficient.entries.iter().filter(|entry| !entry.uses(Var::U) && entry.can_complain()).cloned().collect()
    };
    for (coefficient, at_ends) in
        equation.coefficients().map(|inner| (inner, false)).chain(equation.exact.iter().map(|exact| (exact, true)))
    {
        entries(coefficient)
            .iter()
            .try_for_each(|entry| refuse(coefficient, entry, search(problem, entry, at_ends, f64::is_nan)))?;
    }
    for boundary in &problem.boundaries {
        let mut nodes = Nodes::default();
        boundary
            .facets
            .iter()
            .flat_map(|&facet| problem.mesh.facet_points(facet))
            .for_each(|point| nodes.push(point, 0));
        for (datum, at_ends) in boundary
            .flux_data()
            .into_iter()
            .map(|datum| (datum, false))
            .chain(boundary.dirichlet.iter().map(|value| (value, true)))
        {
            for entry in entries(datum).iter().filter(|entry| !entry.uses(Var::Zone)) {
                refuse(datum, entry, search_nodes(&nodes, &sample_times(problem, entry, at_ends), entry, f64::is_nan))?;
            }
        }
    }
    Ok(())
}

/// Plain Galerkin elements oscillate where |b| h/(2 p A) exceeds 1, with A taken along b.
fn peclet_warning(problem: &Problem) -> Option<String> {
    let (equation, terms) = (&problem.equation, &problem.equation.terms);
    let diffuses_by_memory =
        terms.diffusion.is_zero() && equation.memory.iter().any(|term| !term.terms.diffusion.is_zero());
    if terms.velocity.is_zero()
        || problem.space.method != Method::Galerkin
        || problem.is_first_order()
        || diffuses_by_memory
    {
        return None;
    }
    let velocity = [0, 1].map(|axis| terms.velocity.entries[axis].clone());
    let ([bx, by], [fx, fy]) = (&velocity, terms.flux(&velocity));
    let per_length = (bx * bx + by * by).pow(1.5) / ((bx * fx + by * fy) * (2 * problem.space.degree) as f64);
    // A nonlinear problem is judged by its initial state, and by each Dirichlet value that is the same everywhere.
    let start = problem
        .time
        .as_ref()
        .map(|time| &time.initial)
        .or(equation.guess.as_ref())
        .map_or_else(Expr::default, |start| start.expr().clone());
    let at = |u: &Expr| per_length.substitute(&[(Var::U, u.clone())]);
    let levels = problem
        .boundaries
        .iter()
        .filter_map(|entry| entry.dirichlet.as_ref())
        .map(Coefficient::expr)
        .filter(|value| per_length.uses(Var::U) && !value.vars().meets(Vars::PLACE));
    let states: Vec<Expr> = [start.substitute(&[(Var::T, 0.0.into())])].iter().chain(levels).map(at).collect();
    let (times, program) = (sample_times(problem, &Expr::sum(&states), false), Program::new(&states));
    let cells = spread_sample(problem.mesh.cell_count(), 400_000 / times.len(), 0);
    let nodes = points_in(problem, &cells, false);
    let at_time = |&time: &f64| {
        program
            .values(&nodes.inputs(time), nodes.len())
            .into_iter()
            .zip(cells.iter().cycle())
            .map(|(value, &cell)| value * problem.mesh.longest_edge(cell))
    };
    let peclet = times.iter().flat_map(at_time).fold(0.0, f64::max);
    (peclet > 1.0).then(|| {
        format!(
            "advection dominates this mesh: the cell Péclet number reaches {}, and above 1 the solution may oscillate; \
             refine the mesh, or add diffusion",
            if peclet < 1e6 { format!("{peclet:.1}") } else { short(peclet) }
        )
    })
}

/// HDG's error within the cells grows like A/τ, though that of its traces does not.
fn stabilization_warning(problem: &Problem) -> Option<String> {
    let ([[left, _], [right, _]], diffusion) = (problem.mesh.extent(), problem.equation.terms.diffusion.expr());
    let is_large = |value: f64| value > 50.0 * problem.space.stabilization * (right - left);
    let found = (problem.space.method == Method::Hdg).then(|| search(problem, diffusion, false, is_large))??;
    Some(format!(
        "the stabilization is small beside the diffusion, which spoils u between the vertices; set it to about {}",
        short(diffusion.evaluate(&found) / (right - left))
    ))
}

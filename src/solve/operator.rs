//! Some terms of the equation as an operator on vectors: G(t, u) = A(t)·u − b(t) + N(t, u).
//!
//! What separates into g(t) times a function of space is assembled once, as one matrix or load of the sums
//! A = Σ g(t)·matrix and b = Σ g(t)·load. The rest of A and b is assembled at each time, and the nonlinear N whenever
//! it is needed. For a capacity, the matrices act on a rate instead of u, and N takes both.
//!
//! Links are among the arguments of N. A term that is linear in a link and separates is a matrix too.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::expr::{Expr, Values, Var, Vars};
use crate::fem::{Domain, Field, LinearForm, MatrixAssembly, NotFinite, Sweep, SweepInput, VectorAssembly};
use crate::linalg::{Amount, Matrix, Pattern, ScaledMatrix, Sum};
use crate::problem::Coefficient;

/// Where a small amount is the difference of terms that grow with u, this share of those terms counts towards its gross
/// amount. Their rounding is then about 1e-9 of that.
pub(super) const SHARE_OF_LEVEL: f64 = 1e-7;

#[derive(Default)]
pub(super) struct Operator {
    /// The coefficients that it was made from. One of them is blamed for a value that is not finite.
    pub suspects: Vec<Coefficient>,
    pub kind: OperatorKind,
    /// What `set_time` last gave. It must be called before the operator is used.
    pub time: f64,
    /// The terms of A that separate.
    pub matrices: Vec<Timed<SeparatedMatrix>>,
    pub linked: Vec<LinkedMatrix>,
    /// The terms of b that separate.
    pub loads: Vec<Timed<Load>>,
    /// The rest of A.
    pub varying_matrix: Option<VaryingMatrix>,
    /// The rest of b.
    pub varying_loads: Vec<VaryingLoad>,
    /// What is evaluated at the quadrature points: N, or all of a boundary's G.
    pub at_points: Vec<VectorAssembly>,
    /// The derivatives of N, for each domain that it has.
    pub nonlinear: Vec<NonlinearPart>,
    /// The integrals of its terms that have no `SeparatedMatrix::column_sums` and are no loads.
    pub uptakes: Vec<Sweep>,
    /// What its formulas take as `Var::Sampled`.
    pub samples: Vec<f64>,
    /// The links that change while its equation is solved. A term in the others alone is as good as a load.
    pub moving: Vars,
}

/// What an operator acts on.
#[derive(Clone, Copy, Default)]
pub(super) struct Arguments<'a> {
    pub u: &'a [f64],
    /// For a capacity. For a boundary's uptake, it is a last correction of u, which may be below u's rounding.
    pub rate: &'a [f64],
    pub links: &'a [Arc<Field>],
}

impl<'a> Arguments<'a> {
    pub fn new(u: &'a [f64], links: &'a [Arc<Field>]) -> Self {
        Self { u, rate: &[], links }
    }

    pub fn with_rate(self, rate: &'a [f64]) -> Self {
        Self { rate, ..self }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum OperatorKind {
    #[default]
    Cells,
    /// A flux through facets or points. It is evaluated as one formula, transfer·(u − ambient), whose two terms may
    /// each be 1e16 times their difference. Its matrices serve only as its derivative.
    Boundary,
    /// c(u)·rate.
    Capacity,
    /// H(u + rate) − H(u), with H′ = c. It takes the solution before a step as u, and the step's increment as the rate.
    Enthalpy,
}

/// g(t) times something that is assembled once.
#[derive(Clone)]
pub(super) struct Timed<T> {
    in_time: Expr,
    /// g at the operator's time.
    scale: f64,
    item: T,
}

impl<T> Timed<T> {
    pub fn new(in_time: Expr, item: T) -> Self {
        Self { in_time, scale: 0.0, item }
    }

    fn constant(scale: f64, item: T) -> Self {
        Self { in_time: scale.into(), scale, item }
    }

    /// Returns whether g is finite.
    fn set_time(&mut self, time: f64) -> bool {
        self.scale = self.in_time.at_time(time);
        self.scale.is_finite()
    }
}

/// A term that is linear in a link.
#[derive(Clone)]
pub(super) struct LinkedMatrix {
    pub link: usize,
    pub timed: Timed<SeparatedMatrix>,
}

#[derive(Clone)]
pub(super) struct SeparatedMatrix {
    pub matrix: Arc<Matrix>,
    /// As they are without rounding; `None` if they are zero, as for diffusion.
    pub column_sums: Option<Vec<f64>>,
}

pub(super) struct Load {
    vector: Vec<f64>,
    total: Amount,
}

impl Load {
    pub fn new(vector: Vec<f64>) -> Self {
        Self { total: Amount::sum_of(&vector), vector }
    }
}

pub(super) struct VaryingMatrix {
    pub assembly: MatrixAssembly,
    /// At the operator's time.
    pub matrix: Matrix,
}

pub(super) struct VaryingLoad {
    pub assembly: VectorAssembly,
    /// At the operator's time.
    pub vector: Vec<f64>,
}

pub(super) struct NonlinearPart {
    pub domain: Domain,
    /// N; for a capacity, c(u)·rate with the u at which the derivative takes c.
    pub form: LinearForm,
    /// Its derivatives, unless they are zero.
    pub by_u: Option<MatrixAssembly>,
    pub by_rate: Option<MatrixAssembly>,
    /// Likewise by each link that moves.
    pub by_links: Vec<LinkDerivative>,
}

/// The derivative of N by a link.
pub(super) struct LinkDerivative {
    pub link: usize,
    pub assembly: MatrixAssembly,
}

impl Operator {
    /// A capacity that is this matrix at all times.
    pub fn of_capacity_matrix(matrix: Matrix) -> Self {
        let item = SeparatedMatrix { matrix: Arc::new(matrix), column_sums: None };
        let matrices = vec![Timed::constant(1.0, item)];
        Self { kind: OperatorKind::Capacity, matrices, ..Self::default() }
    }

    /// u itself, for a number.
    pub fn identity(pattern: &Pattern) -> Self {
        let item =
            SeparatedMatrix { matrix: Arc::new(Matrix::of_diagonal(pattern, &[1.0])), column_sums: Some(vec![1.0]) };
        Self { matrices: vec![Timed::constant(1.0, item)], ..Self::default() }
    }

    /// A·u − b as they are at its present time, which cannot be changed.
    pub fn frozen_linear_part(&self) -> Self {
        let mut frozen = Self {
            kind: self.kind,
            time: self.time,
            suspects: self.suspects.clone(),
            linked: self.linked.clone(),
            moving: self.moving,
            ..Self::default()
        };
        for part in self.linear_part() {
            let item = SeparatedMatrix { matrix: Arc::new(part.matrix.clone()), column_sums: None };
            frozen.matrices.push(Timed::constant(part.scale, item));
        }
        for load in &self.loads {
            frozen.loads.push(Timed::constant(load.scale, Load::new(load.item.vector.clone())));
        }
        for load in &self.varying_loads {
            frozen.loads.push(Timed::constant(1.0, Load::new(load.vector.clone())));
        }
        frozen
    }

    pub fn input<'a>(&'a self, Arguments { u, rate, links }: Arguments<'a>) -> SweepInput<'a> {
        SweepInput { time: self.time, u, rate, samples: &self.samples, links }
    }

    pub fn blame(&self, failure: &NotFinite) -> Error {
        Coefficient::blame(&self.suspects, &failure.at)
    }

    pub fn set_time(&mut self, time: f64) -> Result<()> {
        self.time = time;
        let mut is_finite = true;
        for matrix in &mut self.matrices {
            is_finite &= matrix.set_time(time);
        }
        for linked in &mut self.linked {
            is_finite &= linked.timed.set_time(time);
        }
        for load in &mut self.loads {
            is_finite &= load.set_time(time);
        }
        if !is_finite {
            return Err(Coefficient::blame(&self.suspects, &Values::of(&[(Var::T, time)])));
        }
        let input = SweepInput::at_time(time);
        if let Some(VaryingMatrix { assembly, matrix }) = &mut self.varying_matrix {
            assembly.store(&input, matrix).map_err(|failure| self.blame(&failure))?;
        }
        for VaryingLoad { assembly, vector } in &mut self.varying_loads {
            vector.fill(0.0);
            assembly.add_to(&input, 1.0, vector).map_err(|failure| Coefficient::blame(&self.suspects, &failure.at))?;
        }
        Ok(())
    }

    pub fn is_nonlinear(&self) -> bool {
        !self.nonlinear.is_empty()
    }

    /// For one that is linear, in the cells.
    pub fn uses_links(&self) -> bool {
        !self.linked.is_empty() || !self.at_points.is_empty()
    }

    /// Whether a matrix is assembled anew at each time.
    pub fn is_reassembled(&self) -> bool {
        self.varying_matrix.is_some()
    }

    /// Whether it does not act on u at all.
    pub fn is_load(&self) -> bool {
        self.matrices.is_empty() && !self.is_reassembled() && !self.is_nonlinear()
    }

    /// Its linear part at its time.
    pub fn linear_part(&self) -> impl Iterator<Item = ScaledMatrix<'_>> {
        let separated = self.matrices.iter().map(|timed| timed.item.matrix.scaled(timed.scale));
        separated.chain(self.varying_matrix.iter().map(|varying| varying.matrix.scaled(1.0)))
    }

    /// Its terms that are linear in a link, each with that link.
    pub fn linked_part(&self) -> impl Iterator<Item = (usize, ScaledMatrix<'_>)> {
        self.linked.iter().map(|LinkedMatrix { link, timed }| (*link, timed.item.matrix.scaled(timed.scale)))
    }

    /// Adds `scale` times those.
    pub fn add_linked_products<'a>(&'a self, scale: f64, links: &'a [Arc<Field>], sum: &mut Sum<'a>) {
        for (link, part) in self.linked_part() {
            sum.add_product(scale * part.scale, part.matrix, &links[link].values);
        }
    }

    /// The matrices that were assembled once, which it may share with other operators.
    pub fn separated_matrices(&self) -> impl Iterator<Item = &Arc<Matrix>> {
        self.matrices.iter().map(|timed| &timed.item.matrix)
    }

    /// Adds scale·(its linear part)·vector.
    pub fn add_product<'a>(&'a self, scale: f64, vector: &'a [f64], sum: &mut Sum<'a>) {
        for part in self.linear_part() {
            sum.add_product(scale * part.scale, part.matrix, vector);
        }
    }

    /// Adds scale·b.
    pub fn add_loads<'a>(&'a self, scale: f64, sum: &mut Sum<'a>) {
        for load in &self.loads {
            sum.add(scale * load.scale, &load.item.vector);
        }
        for load in &self.varying_loads {
            sum.add(scale, &load.vector);
        }
    }

    /// Adds `scale` times what is evaluated at points.
    pub fn add_from_points(&self, scale: f64, at: Arguments, target: &mut [f64]) -> Result<()> {
        let input = self.input(at);
        for assembly in &self.at_points {
            assembly.add_to(&input, scale, target).map_err(|failure| self.blame(&failure))?;
        }
        Ok(())
    }

    /// Adds scale·(∂N/∂u + rate_slope·∂N/∂rate): the derivative of scale·N by u, if the rate changes with u by that
    /// slope.
    pub fn add_jacobian(&self, scale: f64, rate_slope: f64, at: Arguments, target: &mut Matrix) -> Result<()> {
        let input = self.input(at);
        for part in &self.nonlinear {
            if let Some(by_u) = &part.by_u {
                by_u.add_to(&input, scale, target).map_err(|failure| self.blame(&failure))?;
            }
            if let Some(by_rate) = &part.by_rate {
                by_rate.add_to(&input, scale * rate_slope, target).map_err(|failure| self.blame(&failure))?;
            }
        }
        Ok(())
    }

    /// The derivative at `u` by u, or for a capacity by the rate. It is for estimates only, and lacks some of
    /// N where that has no value.
    pub fn linearized(&self, at: Arguments, pattern: &Pattern) -> Matrix {
        let mut matrix = Matrix::zeros(pattern);
        matrix.set_to_sum(self.linear_part());
        // At the rate zero, a capacity's derivative by u vanishes.
        self.add_jacobian(1.0, 1.0, at.with_rate(&vec![0.0; at.u.len()]), &mut matrix).ok();
        matrix
    }

    /// Stores G(u), for terms in the cells.
    pub fn evaluate(&self, at: Arguments, target: &mut [f64]) -> Result<()> {
        let mut sum = Sum::default();
        self.add_product(1.0, at.u, &mut sum);
        self.add_linked_products(1.0, at.links, &mut sum);
        self.add_loads(-1.0, &mut sum);
        sum.store(target);
        self.add_from_points(1.0, at, target)
    }

    /// Stores what a capacity makes of this rate.
    pub fn evaluate_on_rate(&self, at: Arguments, target: &mut [f64]) -> Result<()> {
        let mut product = Sum::default();
        self.add_product(1.0, at.rate, &mut product);
        product.store(target);
        self.add_from_points(1.0, at, target)
    }

    /// Whether its rows always sum to zero, so that it only moves content about.
    pub fn is_conservative(&self) -> bool {
        self.matrices.iter().all(|timed| timed.item.column_sums.is_none())
            && self.linked.iter().all(|linked| linked.timed.item.column_sums.is_none())
            && self.loads.is_empty()
            && self.varying_loads.is_empty()
            && self.uptakes.is_empty()
    }

    /// The sum of its rows, from the terms' own integrals: what it takes out of the domain.
    pub fn uptake(&self, at: Arguments) -> Result<Amount> {
        let Arguments { u, rate, links } = at;
        let mut total = Amount::default();
        for timed in &self.matrices {
            let Some(sums) = &timed.item.column_sums else { continue };
            let on_u = Amount::weighted(sums, u) * timed.scale;
            if self.kind == OperatorKind::Capacity {
                total += Amount::weighted(sums, rate) * timed.scale;
                total.gross += SHARE_OF_LEVEL * on_u.gross;
            } else {
                total += on_u;
            }
        }
        for LinkedMatrix { link, timed } in &self.linked {
            if let Some(sums) = &timed.item.column_sums {
                total += Amount::weighted(sums, &links[*link].values) * timed.scale;
            }
        }
        for load in &self.loads {
            total += load.item.total * -load.scale;
        }
        for load in &self.varying_loads {
            total += Amount::sum_of(&load.vector) * -1.0;
        }
        for sweep in &self.uptakes {
            total += sweep.integral(&self.input(at)).map_err(|failure| self.blame(&failure))?;
        }
        Ok(total)
    }

    /// How much more a capacity holds at `to` than at `from`.
    pub fn content_change(&self, from: &[f64], to: &[f64], links: &[Arc<Field>]) -> Result<Amount> {
        let mut change = vec![0.0; from.len()];
        Sum::default().add(1.0, to).add(-1.0, from).store(&mut change);
        self.uptake(Arguments::new(from, links).with_rate(&change))
    }
}

//! Evaluates formulas at many points: common parts once, in chunks that stay in cache.

use std::cell::Cell;
use std::collections::HashMap;

use multiversion::multiversion;

use super::operation::{Op, Unary, select};
use super::tree::{Expr, ExprNode};
use super::variables::{VARIABLE_COUNT, Values, Var, Vars};
use super::vector_math::{self, LARGEST_ANGLE};

/// Points that are evaluated at a time, so that twenty registers fit in the first cache.
const CHUNK: usize = 192;
/// Numbers in a cache line. Each register starts on one.
const LINE: usize = 8;
/// Up to this exponent, a power by products is faster than `powf` and about as accurate.
const LARGEST_EXPANDED_POWER: f64 = 16.0;

/// The variables' values: for each, one number, or one number a point.
/// It is large, so a hot loop sets its parts in place.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    /// For the variables that have no column.
    uniform: [f64; VARIABLE_COUNT],
    columns: [Option<&'a [f64]>; VARIABLE_COUNT],
    links: &'a [LinkInput<'a>],
    /// The variables and the links that have a value for each point.
    varying: Vars,
}

/// The values of a `Var::Linked`: one for each point, or one for all.
#[derive(Clone, Copy)]
pub(crate) struct LinkInput<'a> {
    pub var: Var,
    pub values: &'a [f64],
}

impl Default for Inputs<'_> {
    #[inline]
    fn default() -> Self {
        Self { uniform: [0.0; VARIABLE_COUNT], columns: [None; VARIABLE_COUNT], links: &[], varying: Vars::NONE }
    }
}

impl<'a> Inputs<'a> {
    #[inline]
    pub fn at_time(time: f64) -> Self {
        let mut inputs = Self::default();
        inputs.set_value(Var::T, time);
        inputs
    }

    #[inline]
    pub fn set_value(&mut self, var: Var, value: f64) {
        self.uniform[var.index()] = value;
    }

    /// All the parts of one link must have as many values.
    pub fn set_links(&mut self, links: &'a [LinkInput<'a>]) {
        self.links = links;
        for link in links.iter().filter(|link| link.values.len() > 1) {
            self.varying = self.varying.with(link.var);
        }
    }

    /// Gives `var` one value a point; an empty column changes nothing.
    #[inline]
    pub fn set_column(&mut self, var: Var, column: &'a [f64]) {
        if !column.is_empty() {
            self.columns[var.index()] = Some(column);
            self.varying = self.varying.with(var);
        }
    }

    #[inline]
    pub fn column(mut self, var: Var, column: &'a [f64]) -> Self {
        self.set_column(var, column);
        self
    }

    /// The column of `var`, if it has one.
    pub(super) fn column_of(&self, var: Var) -> &'a [f64] {
        match self.columns.get(var.index()) {
            Some(column) => column.unwrap_or_default(),
            None => self.links.iter().find(|link| link.var == var).map_or(&[], |link| link.values),
        }
    }

    /// The value of a variable that has one for all points.
    fn uniform_value(&self, var: Var) -> f64 {
        match self.uniform.get(var.index()) {
            Some(&value) => value,
            // A part of a link.
            None => self.column_of(var).first().copied().unwrap_or(0.0),
        }
    }

    /// The values at one of the points.
    pub fn point(&self, index: usize) -> Values {
        let mut values = Values { by_index: self.uniform, of_links: Vec::new() };
        for link in self.links {
            match link.values.get(index) {
                Some(&own) => values.set(link.var, own),
                None => values.set(link.var, self.uniform_value(link.var)),
            }
        }
        for (value, column) in values.by_index.iter_mut().zip(self.columns) {
            if let Some(column) = column
                && let Some(&own) = column.get(index)
            {
                *value = own;
            }
        }
        values
    }
}

#[derive(Debug)]
struct Instruction {
    action: Action,
    /// What its result depends on.
    vars: Vars,
}

#[derive(Debug)]
enum Action {
    Constant(f64),
    Load(Var),
    /// On the first `arity` of these registers. The last of those is repeated to fill the array.
    Apply {
        op: Op,
        operands: [usize; 3],
        arity: usize,
    },
}

/// A list of instructions, of which each writes the register that has its number.
#[derive(Debug)]
pub(crate) struct Program {
    instructions: Vec<Instruction>,
    /// The register of each formula.
    outputs: Vec<usize>,
}

thread_local!(static REGISTERS: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });

impl Program {
    pub fn new(formulas: &[Expr]) -> Self {
        let mut program = Self { instructions: Vec::new(), outputs: Vec::new() };
        let mut known = HashMap::new();
        for formula in formulas {
            let register = program.compile(formula, &mut known);
            program.outputs.push(register);
        }
        program
    }

    pub fn of(formula: &Expr) -> Self {
        Self::new(std::slice::from_ref(formula))
    }

    /// Returns the formula's register. `known` has those of the parts so far.
    fn compile(&mut self, expr: &Expr, known: &mut HashMap<Expr, usize>) -> usize {
        if let Some(&register) = known.get(expr) {
            return register;
        }
        if let Some(cheaper) = power_by_products(expr) {
            return self.compile(&cheaper, known);
        }
        let action = match expr.node() {
            ExprNode::Constant(bits) => Action::Constant(f64::from_bits(*bits)),
            ExprNode::Variable(var) => Action::Load(*var),
            ExprNode::Call(op, arguments) => {
                let mut operands = [0; 3];
                for (k, operand) in operands.iter_mut().enumerate() {
                    *operand = self.compile(&arguments[k.min(arguments.len() - 1)], known);
                }
                Action::Apply { op: op.clone(), operands, arity: arguments.len() }
            }
        };
        let register = self.instructions.len();
        self.instructions.push(Instruction { action, vars: expr.vars() });
        known.insert(expr.clone(), register);
        register
    }

    pub fn formula_count(&self) -> usize {
        self.outputs.len()
    }

    pub fn vars(&self) -> Vars {
        let mut vars = Vars::NONE;
        for &output in &self.outputs {
            vars = vars.union(self.instructions[output].vars);
        }
        vars
    }

    /// The parts of links that it reads.
    pub fn linked_vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        for instruction in &self.instructions {
            if let Action::Load(var @ Var::Linked { .. }) = instruction.action {
                vars.push(var);
            }
        }
        vars
    }

    pub fn values(&self, inputs: &Inputs, points: usize) -> Vec<f64> {
        let mut results = vec![0.0; points * self.outputs.len()];
        self.evaluate(inputs, &mut results);
        results
    }

    /// Fills `results` with the first formula at every point, then the second, and so on.
    pub fn evaluate(&self, inputs: &Inputs, results: &mut [f64]) {
        if results.is_empty() {
            return;
        }
        // Taken and not borrowed, since a computed function may run a program of its own.
        let mut registers = REGISTERS.take();
        let points = results.len() / self.outputs.len();
        let stride = points.min(CHUNK).next_multiple_of(LINE);
        let needed = self.instructions.len() * stride + LINE;
        registers.resize(registers.len().max(needed), 0.0);
        let aligned = registers.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        run(self, inputs, results, &mut registers[aligned..], stride);
        REGISTERS.set(registers);
    }
}

/// Each register holds `stride` points.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+fma", "x86_64+avx2+fma"))]
fn run(program: &Program, inputs: &Inputs, results: &mut [f64], registers: &mut [f64], stride: usize) {
    let points = results.len() / program.outputs.len();
    for start in (0..points).step_by(stride) {
        let count = stride.min(points - start);
        for (register, Instruction { action, vars }) in program.instructions.iter().enumerate() {
            // What is the same at all points stays in its register from the first chunk.
            let varies = vars.intersects(inputs.varying);
            if !varies && start > 0 {
                continue;
            }
            let (earlier, target) = registers.split_at_mut(register * stride);
            let target = &mut target[..count];
            match action {
                Action::Constant(value) => target.fill(*value),
                Action::Load(var) if varies => target.copy_from_slice(&inputs.column_of(*var)[start..][..count]),
                Action::Load(var) => target.fill(inputs.uniform_value(*var)),
                Action::Apply { op, operands: [a, b, c], arity } => {
                    let [a, b, c] = [&earlier[a * stride..], &earlier[b * stride..], &earlier[c * stride..]];
                    if varies {
                        apply(op, *arity, &a[..count], &b[..count], &c[..count], target);
                    } else {
                        target.fill(op.apply(&[a[0], b[0], c[0]][..*arity]));
                    }
                }
            }
        }
        for (output, register) in program.outputs.iter().enumerate() {
            results[output * points + start..][..count].copy_from_slice(&registers[register * stride..][..count]);
        }
    }
}

/// The common operations have loops of their own, which become vector instructions.
#[inline(always)]
fn apply(op: &Op, arity: usize, a: &[f64], b: &[f64], c: &[f64], target: &mut [f64]) {
    macro_rules! each {
        ($k:ident => $value:expr) => {
            for $k in 0..target.len() {
                target[$k] = $value;
            }
        };
    }
    // Unlike `all`, this has no branch.
    let moderate = || a.iter().fold(true, |all, angle| all & (angle.abs() < LARGEST_ANGLE));
    match op {
        Op::Add => each!(k => a[k] + b[k]),
        Op::Sub => each!(k => a[k] - b[k]),
        Op::Mul => each!(k => a[k] * b[k]),
        Op::Div => each!(k => a[k] / b[k]),
        Op::Pow => each!(k => a[k].powf(b[k])),
        Op::If => each!(k => select(a[k], b[k], c[k])),
        Op::Unary(Unary::Abs) => each!(k => a[k].abs()),
        Op::Unary(Unary::Sqrt) => each!(k => a[k].sqrt()),
        Op::Unary(Unary::Exp) => each!(k => vector_math::exp(a[k])),
        Op::Unary(Unary::Sin) if moderate() => each!(k => vector_math::sine(a[k], 0)),
        Op::Unary(Unary::Cos) if moderate() => each!(k => vector_math::sine(a[k], 1)),
        Op::Unary(function) => each!(k => function.apply(a[k])),
        _ => each!(k => op.apply(&[a[k], b[k], c[k]][..arity])),
    }
}

/// A small whole or half power as products and a square root.
fn power_by_products(expr: &Expr) -> Option<Expr> {
    let (Op::Pow, [base, exponent]) = expr.as_call()? else { return None };
    let exponent = exponent.constant()?;
    if exponent.abs() > LARGEST_EXPANDED_POWER || (2.0 * exponent).fract() != 0.0 {
        return None;
    }
    let cheaper = if exponent < 0.0 {
        Expr::from(1.0) / base.pow(-exponent)
    } else if exponent.fract() != 0.0 {
        base.pow(exponent - 0.5) * base.unary(Unary::Sqrt)
    } else {
        base.pow((exponent / 2.0).floor()) * base.pow((exponent / 2.0).ceil())
    };
    Some(cheaper)
}

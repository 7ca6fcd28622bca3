//! The variables of formulas, sets of them, and their values.

use crate::format::short;

/// A quantity that a formula can depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Var {
    X,
    Y,
    /// The number of a cell's set of regions, by which a table by region picks its formula.
    Zone,
    /// The outward unit normal of a facet.
    NormalX,
    NormalY,
    /// The cell's metric G, by which v·Gv is (2|v|/h)², with h its length along v.
    MetricXX,
    MetricXY,
    MetricYY,
    T,
    /// The earlier time in a memory term.
    S,
    /// t − s, kept apart from both because the subtraction would lose it.
    Lag,
    /// ξ and η, the other point in a Fredholm or Volterra term.
    Xi,
    Eta,
    U,
    /// The gradient of u.
    Ux,
    Uy,
    /// Its second derivatives within a cell.
    Uxx,
    Uxy,
    Uyy,
    /// u on the other side of an interface.
    Beyond,
    /// The scheme's ∂u/∂t.
    Rate,
    /// A number that is given at each quadrature point.
    Sampled,
    /// Values computed beforehand; see `Expr::hoist`.
    Hoisted(u8),
    /// Something else of the solution that a formula reads: another field, a named integral or a delay. `link` is its
    /// number in the problem, and `part` is 0 for its value, or numbers one of its derivatives.
    Linked {
        link: u8,
        part: u8,
    },
}

/// Each hoisted part keeps a number for every quadrature point, so only a few are worth their memory.
pub(super) const HOISTED_SLOTS: u8 = 6;
pub(super) const VARIABLE_COUNT: usize = Var::Hoisted(HOISTED_SLOTS).index();
/// The indices of the links follow all that `Vars::bits` can hold, and each link has room for so many parts.
const FIRST_INDEX_OF_LINKS: usize = u32::BITS as usize;
const INDICES_PER_LINK: usize = 8;

impl Var {
    /// The value of this link.
    pub const fn linked(link: usize) -> Self {
        Self::Linked { link: link as u8, part: 0 }
    }

    /// `None` unless it is a part of a link.
    pub fn link(self) -> Option<usize> {
        if let Self::Linked { link, .. } = self { Some(usize::from(link)) } else { None }
    }

    /// Below `VARIABLE_COUNT`, unless it is a part of a link.
    pub(super) const fn index(self) -> usize {
        match self {
            Self::X => 0,
            Self::Y => 1,
            Self::Zone => 2,
            Self::NormalX => 3,
            Self::NormalY => 4,
            Self::T => 5,
            Self::S => 6,
            Self::Lag => 7,
            Self::Xi => 8,
            Self::Eta => 9,
            Self::U => 10,
            Self::Ux => 11,
            Self::Uy => 12,
            Self::Rate => 13,
            Self::MetricXX => 14,
            Self::MetricXY => 15,
            Self::MetricYY => 16,
            Self::Uxx => 17,
            Self::Uxy => 18,
            Self::Uyy => 19,
            Self::Beyond => 20,
            Self::Sampled => 21,
            Self::Hoisted(slot) => 22 + slot as usize,
            Self::Linked { link, part } => FIRST_INDEX_OF_LINKS + INDICES_PER_LINK * link as usize + part as usize,
        }
    }

    pub const METRIC: [Self; 3] = [Self::MetricXX, Self::MetricXY, Self::MetricYY];

    /// The variables that users can write, with their names.
    pub const NAMED: [(&str, Self); 7] = [
        ("x", Self::X),
        ("y", Self::Y),
        ("t", Self::T),
        ("s", Self::S),
        ("u", Self::U),
        ("xi", Self::Xi),
        ("eta", Self::Eta),
    ];
}

/// A set of variables. The parts of a link count as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Vars {
    /// One for each `Var::index`.
    bits: u32,
    /// One for each link.
    links: u128,
}

impl Vars {
    pub const NONE: Self = Self { bits: 0, links: 0 };
    pub const PLACE: Self =
        Self::of(&[Var::X, Var::Y, Var::Zone, Var::NormalX, Var::NormalY]).union(Self::of(&Var::METRIC));
    pub const LINKS: Self = Self { bits: 0, links: u128::MAX };
    pub const MOST_LINKS: usize = u128::BITS as usize;
    /// u, its gradient and the links, any of which makes a coefficient nonlinear.
    pub const SOLUTION: Self = Self::of(&[Var::U, Var::Ux, Var::Uy]).union(Self::LINKS);

    pub const fn of(vars: &[Var]) -> Self {
        match vars {
            [] => Self::NONE,
            [first, rest @ ..] => Self::of(rest).with(*first),
        }
    }

    #[inline]
    pub const fn with(self, var: Var) -> Self {
        match var {
            Var::Linked { link, .. } => Self { links: self.links | (1 << link), ..self },
            _ => Self { bits: self.bits | (1 << var.index()), ..self },
        }
    }

    pub const fn union(self, other: Self) -> Self {
        Self { bits: self.bits | other.bits, links: self.links | other.links }
    }

    #[inline]
    pub fn contains(self, var: Var) -> bool {
        self.intersects(Self::NONE.with(var))
    }

    #[inline]
    pub fn intersects(self, other: Self) -> bool {
        self.bits & other.bits != 0 || self.links & other.links != 0
    }

    pub fn is_subset(self, other: Self) -> bool {
        self.bits & !other.bits == 0 && self.links & !other.links == 0
    }

    /// The numbers of its links, rising.
    pub fn links(self) -> impl Iterator<Item = usize> {
        let count = (u128::BITS - self.links.leading_zeros()) as usize;
        (0..count).filter(move |&link| self.contains(Var::linked(link)))
    }
}

/// A value for every variable; 0 unless set.
#[derive(Clone, Debug)]
pub(crate) struct Values {
    pub(super) by_index: [f64; VARIABLE_COUNT],
    /// A later entry overrides an earlier one.
    pub(super) of_links: Vec<(Var, f64)>,
}

impl Default for Values {
    #[inline]
    fn default() -> Self {
        Self { by_index: [0.0; VARIABLE_COUNT], of_links: Vec::new() }
    }
}

impl Values {
    pub fn of(pairs: &[(Var, f64)]) -> Self {
        let mut values = Self::default();
        for &(var, value) in pairs {
            values.set(var, value);
        }
        values
    }

    pub fn get(&self, var: Var) -> f64 {
        if let Some(&value) = self.by_index.get(var.index()) {
            return value;
        }
        match self.of_links.iter().rfind(|(known, _)| *known == var) {
            Some(&(_, value)) => value,
            None => 0.0,
        }
    }

    #[inline]
    pub fn set(&mut self, var: Var, value: f64) {
        match self.by_index.get_mut(var.index()) {
            Some(entry) => *entry = value,
            None => self.of_links.push((var, value)),
        }
    }

    /// As in `x = 0.5, t = 2`, for those of `vars` that users can write.
    pub fn shown(&self, vars: Vars) -> String {
        let mut parts = Vec::new();
        for (name, var) in Var::NAMED {
            if vars.contains(var) {
                parts.push(format!("{name} = {}", short(self.get(var))));
            }
        }
        parts.join(", ")
    }
}

//! Named sets of cells or of facets, and the zones into which they divide a mesh.

use std::collections::HashMap;

/// A part of a cell's boundary: an end of a line, or an edge of a triangle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Facet {
    pub cell: u32,
    /// Its index in `ReferenceCell::facets`.
    pub side: u8,
}

/// Two facets that lie against each other: the two sides of an inner one, or an outer one and its periodic image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FacetPair {
    pub first: Facet,
    pub second: Facet,
    /// Whether the start of one meets the start of the other. Neighbours run along their edge in opposite directions.
    pub is_twisted: bool,
}

impl FacetPair {
    pub fn sides(self) -> [Facet; 2] {
        [self.first, self.second]
    }

    pub fn swapped(self) -> Self {
        Self { first: self.second, second: self.first, ..self }
    }
}

/// A physical group.
#[derive(Clone, Debug)]
pub(crate) struct Group<T> {
    /// One that was given none has its number for a name.
    pub name: String,
    pub number: i64,
    /// In a finished mesh they rise.
    pub members: Vec<T>,
}

impl<T> Group<T> {
    pub(super) fn new(name: &str, number: usize, members: impl IntoIterator<Item = T>) -> Self {
        Self { name: name.to_owned(), number: number as i64, members: members.into_iter().collect() }
    }

    /// The same group with other members.
    pub fn with_members<U>(&self, members: Vec<U>) -> Group<U> {
        Group { name: self.name.clone(), number: self.number, members }
    }

    /// The index of the group that has this name, or else this number.
    pub fn find(groups: &[Self], key: &str) -> Option<usize> {
        let by_name = groups.iter().position(|group| group.name == key);
        by_name.or_else(|| groups.iter().position(|group| key.parse() == Ok(group.number)))
    }
}

/// Groups may overlap. A zone holds the items, cells or facets, that belong to just the same groups.
#[derive(Debug)]
pub(crate) struct Zones {
    /// Zones are numbered in the order of their first items.
    pub of_item: Vec<u32>,
    /// The indices of each zone's groups.
    pub groups: Vec<Vec<usize>>,
}

impl Zones {
    /// For the items `0..count`, given the members of each group.
    pub(super) fn new(count: usize, groups: impl Iterator<Item = impl Iterator<Item = usize>>) -> Self {
        // Every item starts in the empty set of groups. Each group moves its members on to a set with one more.
        let mut sets = vec![Vec::new()];
        let mut set_of_item = vec![0_u32; count];
        for (group, members) in groups.enumerate() {
            let mut successors = HashMap::new();
            // Most members make the same move as the one before, which saves a look in the map.
            let mut last_move = None;
            for member in members {
                let old = set_of_item[member];
                let new = match last_move {
                    Some((from, to)) if from == old => to,
                    _ => *successors.entry(old).or_insert_with(|| {
                        sets.push([&sets[old as usize][..], &[group]].concat());
                        sets.len() as u32 - 1
                    }),
                };
                set_of_item[member] = new;
                last_move = Some((old, new));
            }
        }

        // The sets that still have items are the zones.
        let mut zones = Self { of_item: set_of_item, groups: Vec::new() };
        let mut zone_of_set = vec![None; sets.len()];
        for entry in &mut zones.of_item {
            let set = *entry as usize;
            *entry = *zone_of_set[set].get_or_insert_with(|| {
                zones.groups.push(sets[set].clone());
                zones.groups.len() as u32 - 1
            });
        }
        zones
    }
}

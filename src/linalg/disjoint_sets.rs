//! The connected parts of a graph whose edges come one by one.

pub(crate) struct DisjointSets {
    /// The least member of a set is its own parent.
    parents: Vec<u32>,
}

impl DisjointSets {
    /// Each of `0..count` alone.
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect() }
    }

    /// The least member of this one's set.
    pub fn root(&mut self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            // Halves the way for the next search.
            let grandparent = self.parents[self.parents[member as usize] as usize];
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    pub fn join(&mut self, one: u32, other: u32) {
        let [one, other] = [one, other].map(|member| self.root(member));
        self.parents[one.max(other) as usize] = one.min(other);
    }
}

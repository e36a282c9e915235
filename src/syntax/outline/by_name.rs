//! Lists that are searched by name far more often than they are read.

use std::ops::Deref;

pub trait Named {
    fn name(&self) -> &str;
}

/// Once sorted, items of one name stand together, in the order in which they came.
pub struct ByName<T> {
    items: Vec<T>,
    /// One for each item. A search stays in this small list, and mostly needs no look at a name.
    ranks: Box<[u32]>,
}

impl<T: Named> ByName<T> {
    pub(super) fn push(&mut self, item: T) {
        self.items.push(item);
    }

    pub(super) fn sort(&mut self) {
        self.items.sort_by(|one, other| order(one.name()).cmp(&order(other.name())));
        self.note_ranks();
    }

    /// Likewise, keeping one item of each name.
    pub(super) fn sort_distinct(&mut self) {
        self.items.sort_unstable_by(|one, other| order(one.name()).cmp(&order(other.name())));
        self.items.dedup_by(|one, other| one.name() == other.name());
        self.note_ranks();
    }

    fn note_ranks(&mut self) {
        self.items.shrink_to_fit();
        self.ranks = self.items.iter().map(|item| rank(item.name())).collect();
    }

    pub fn named(&self, name: &str) -> &[T] {
        let wanted = rank(name);
        let start = self.ranks.partition_point(|&rank| rank < wanted);
        if self.ranks.get(start) != Some(&wanted) {
            return &[];
        }
        if self.ranks.get(start + 1) != Some(&wanted) {
            return &self.items[start..start + usize::from(self.items[start].name() == name)];
        }
        let alike = &self.items[start..start + self.ranks[start..].partition_point(|&rank| rank == wanted)];
        let rest = &alike[alike.partition_point(|item| item.name() < name)..];
        &rest[..rest.partition_point(|item| item.name() == name)]
    }
}

impl Named for &str {
    fn name(&self) -> &str {
        self
    }
}

impl<T> Default for ByName<T> {
    fn default() -> Self {
        Self { items: Vec::new(), ranks: Box::default() }
    }
}

impl<T> Deref for ByName<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<'s, T> IntoIterator for &'s ByName<T> {
    type Item = &'s T;
    type IntoIter = std::slice::Iter<'s, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.iter()
    }
}

fn order(name: &str) -> (u32, &str) {
    (rank(name), name)
}

/// A name's length and two of its letters, which few other names share.
fn rank(name: &str) -> u32 {
    let letter = |at: usize| u32::from(name.as_bytes().get(at).copied().unwrap_or(0));
    (name.len() as u32) << 16 | letter(name.len().wrapping_sub(1)) << 8 | letter(name.len() / 2)
}

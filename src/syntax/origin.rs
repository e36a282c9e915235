//! Where generated text came from, so that a fault found in an endpoint is shown in its choreography.

use crate::diagnostic::{Range, Span};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::OnceLock;

/// Any two pieces must nest or be disjoint.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    /// In this order, each piece comes before those that it holds.
    pieces: BTreeMap<(u32, Reverse<u32>), Origins>,
    nested: OnceLock<Vec<Piece>>,
}

/// The first origin of each kind that was recorded for one piece.
#[derive(Clone, Copy, Debug, Default)]
struct Origins {
    copied: Option<Span>,
    derived: Option<Span>,
}

#[derive(Clone, Debug)]
struct Piece {
    generated: Range,
    origins: Origins,
    holder: Option<usize>,
}

impl SourceMap {
    /// Records that `generated` is a copy of `original`, byte for byte.
    pub fn copied(&mut self, generated: Range, original: Span) {
        self.entry(generated).copied.get_or_insert(original);
    }

    /// Records that `generated` stands for `original` as a whole.
    pub fn derived(&mut self, generated: Range, original: Span) {
        self.entry(generated).derived.get_or_insert(original);
    }

    /// The origin of the smallest piece that holds `range`.
    pub fn origin(&self, range: Range) -> Option<Span> {
        let pieces = self.nested.get_or_init(|| self.nest());
        let last_begun = pieces.partition_point(|piece| piece.generated.start <= range.start).checked_sub(1);
        let Piece { generated, origins, .. } = &pieces[holder(pieces, last_begun, range)?];
        let within_copy = origins.copied.map(|original| {
            let moved = |offset: u32| original.range.start + (offset - generated.start);
            Range { start: moved(range.start), end: moved(range.end) }.in_file(original.file)
        });
        if range == *generated { origins.derived.or(within_copy) } else { within_copy.or(origins.derived) }
    }

    fn entry(&mut self, generated: Range) -> &mut Origins {
        self.nested.take();
        self.pieces.entry((generated.start, Reverse(generated.end))).or_default()
    }

    fn nest(&self) -> Vec<Piece> {
        let mut pieces = Vec::with_capacity(self.pieces.len());
        for (&(start, Reverse(end)), &origins) in &self.pieces {
            let generated = Range { start, end };
            let holder = holder(&pieces, pieces.len().checked_sub(1), generated);
            pieces.push(Piece { generated, origins, holder });
        }
        pieces
    }
}

/// The first piece that holds `range`, from `innermost` outwards.
fn holder(pieces: &[Piece], innermost: Option<usize>, range: Range) -> Option<usize> {
    let mut outwards = std::iter::successors(innermost, |&index| pieces[index].holder);
    outwards.find(|&index| pieces[index].generated.contains(range))
}

#[cfg(test)]
mod tests {
    use super::SourceMap;
    use crate::diagnostic::{FileId, Range};

    #[test]
    fn the_smallest_piece_decides_and_a_copy_keeps_places_within_it() {
        let span = |start, end| Range::new(start, end).in_file(FileId(0));
        let mut map = SourceMap::default();
        map.copied(Range::new(10, 20), span(110, 120));
        map.derived(Range::new(10, 20), span(200, 201));
        map.derived(Range::new(30, 35), span(300, 301));
        map.derived(Range::new(5, 50), span(400, 401));
        let origin = |start, end| map.origin(Range::new(start, end));
        assert_eq!(origin(12, 14), Some(span(112, 114)));
        assert_eq!(origin(10, 20), Some(span(200, 201)));
        assert_eq!(origin(31, 32), Some(span(300, 301)));
        assert_eq!([origin(15, 32), origin(40, 41)], [Some(span(400, 401)); 2]);
        assert_eq!([origin(0, 6), origin(45, 60)], [None; 2]);
    }
}

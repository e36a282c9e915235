//! Where generated text came from, so that a fault found in an endpoint is shown in its choreography.

use crate::diagnostic::{Range, Span};

#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    pieces: Vec<Piece>,
}

#[derive(Clone, Debug)]
struct Piece {
    generated: Range,
    original: Span,
    verbatim: bool,
}

impl SourceMap {
    /// Records that `generated` is a copy of `original`, byte for byte.
    pub fn copied(&mut self, generated: Range, original: Span) {
        self.pieces.push(Piece { generated, original, verbatim: true });
    }

    /// Records that `generated` stands for `original` as a whole. Pieces may nest.
    pub fn derived(&mut self, generated: Range, original: Span) {
        self.pieces.push(Piece { generated, original, verbatim: false });
    }

    /// The origin of the smallest piece that holds `range`.
    pub fn origin(&self, range: Range) -> Option<Span> {
        let holders = self.pieces.iter().filter(|piece| piece.generated.contains(range));
        let piece = holders.min_by_key(|piece| (piece.generated.bytes().len(), piece.verbatim))?;
        if !piece.verbatim {
            return Some(piece.original);
        }
        let moved = |offset: u32| piece.original.range.start + (offset - piece.generated.start);
        Some(Range { start: moved(range.start), end: moved(range.end) }.in_file(piece.original.file))
    }
}

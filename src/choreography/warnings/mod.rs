//! Where a program that projects may still differ from its one-thread run. Each warning has a file.

mod unaware;
mod unshared;

use super::aliasing::Aliasing;
use super::footprint::Footprints;
use super::names::Names;
use super::program::Program;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy)]
struct Facts<'a, 'p> {
    program: &'a Program,
    names: &'a Names<'p>,
    aliasing: &'a Aliasing<'a, 'p>,
    footprints: &'a Footprints<'a, 'p>,
}

/// `copied` says of each variable whether several roles may each have a copy.
pub fn find<'a, 'p>(
    program: &'a Program,
    names: &'a Names<'p>,
    aliasing: &'a Aliasing<'a, 'p>,
    footprints: &'a Footprints<'a, 'p>,
    copied: &[bool],
) -> Vec<Diagnostic> {
    let facts = Facts { program, names, aliasing, footprints };
    [unshared::find(facts, copied), unaware::find(facts)].concat()
}

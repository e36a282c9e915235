//! Breadth-first search of the product. It finds a shortest witness, or proves by exhaustion.

use super::options::Meter;
use super::run::{Configuration, Firing, Runner};
use super::{Fault, Reason, Witness};
use crate::net::TransitionId;
use indexmap::IndexMap;
use indexmap::map::Entry;
use rustc_hash::FxBuildHasher;

/// Each configuration, with the one from which it was first reached and the step between them.
type Tree = IndexMap<Configuration, Option<(u32, TransitionId)>, FxBuildHasher>;

/// `None` if no run has a fault.
pub(super) fn shortest_witness(runner: &mut Runner, meter: &mut Meter) -> Result<Option<Witness>, Reason> {
    let mut tree = Tree::with_capacity_and_hasher(runner.net.places.len(), FxBuildHasher);
    tree.insert(runner.start(), None);
    let mut steps = Vec::new();
    let mut index = 0;
    while let Some(from) = tree.get_index(index).map(|(from, _)| from.clone()) {
        if runner.is_unfinished(&from) {
            return Ok(Some(Witness { firings: path_to(&tree, index), fault: Fault::Unfinished }));
        }
        steps.extend(runner.candidates(&from));
        for step in steps.drain(..) {
            match runner.fire(&from, step, meter)? {
                Firing::Disabled => {}
                Firing::Reaches(next) => {
                    if let Entry::Vacant(entry) = tree.entry(next) {
                        // Paying for what is kept makes the budget a bound on memory too.
                        meter
                            .spend(super::STEP_COST + entry.key().marking.len() + entry.key().stacks.len())?;
                        entry.insert(Some((index as u32, step)));
                    }
                }
                Firing::Overrun => {
                    let mut firings = path_to(&tree, index);
                    firings.push(step);
                    return Ok(Some(Witness { firings, fault: Fault::Overrun }));
                }
            }
        }
        index += 1;
    }
    if runner.may_have_missed_runs { Err(Reason::SharedStack) } else { Ok(None) }
}

fn path_to(tree: &Tree, index: usize) -> Vec<TransitionId> {
    let ancestry = std::iter::successors(tree[index], |&(parent, _)| tree[parent as usize]);
    let mut path: Vec<TransitionId> = ancestry.map(|(_, step)| step).collect();
    path.reverse();
    path
}

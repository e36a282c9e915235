//! A last check of witnesses in which several threads run one recursive function.
//!
//! The search keeps one call stack for them all, and tokens have no identity, so it could let a thread
//! return to another's caller. Here each token carries its own stack.

use crate::net::{Guard, Net, PlaceId, SHARED_STACK, TransitionId};

/// Whether tokens can be assigned to `firings` so that each return goes where its own thread called from.
/// The assignment is greedy, so a real run may be refused.
pub(super) fn returns_are_matched(net: &Net, firings: &[TransitionId]) -> bool {
    let is_shared =
        |&firing: &TransitionId| matches!(net[firing].guard, Guard::Return { stack: SHARED_STACK, .. });
    !firings.iter().any(is_shared) || follow(net, firings).is_some()
}

fn follow(net: &Net, firings: &[TransitionId]) -> Option<()> {
    // A stack is the index of its top frame; a frame is a call site and the stack below.
    let mut frames: Vec<(PlaceId, Option<usize>)> = Vec::new();
    let mut tokens: Vec<Vec<Option<usize>>> =
        net.places.iter().map(|place| vec![None; place.tokens as usize]).collect();
    for &firing in firings {
        let step = &net[firing];
        let returning = match step.guard {
            Guard::Return { stack: SHARED_STACK, site } => Some(site),
            _ => None,
        };
        // The first place that a transition takes from is that of the thread which goes on.
        let mut thread = None;
        for &(place, count) in &step.takes {
            let waiting = &mut tokens[place.index()];
            let mut others = count as usize;
            if thread.is_none() && Some(place) != returning {
                let fits = |stack: &Option<usize>| {
                    returning.is_none() || stack.map(|top| frames[top].0) == returning
                };
                thread = Some(waiting.remove(waiting.iter().rposition(fits)?));
                others = others.saturating_sub(1);
            }
            waiting.truncate(waiting.len().checked_sub(others)?);
        }
        let mut stack = thread.flatten();
        if returning.is_some() {
            stack = frames[stack?].1;
        } else if let Guard::Call { stack: SHARED_STACK, site } = step.guard {
            frames.push((site, stack));
            stack = Some(frames.len() - 1);
        }
        for &(place, count) in &step.gives {
            tokens[place.index()].extend(std::iter::repeat_n(stack, count as usize));
        }
    }
    Some(())
}

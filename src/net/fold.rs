//! A much smaller net with more traces, which is enough for most proofs about many threads.
//!
//! Independent parts meet only in the declaration, and that mostly counts acquires against releases.
//! So places are merged, across all parts, when their tokens can move that count equally far. Two
//! hundred different workers become "idle" and "holding". Any merge is sound; this one is a good guess.

use super::{Neighbours, Net, PlaceId, Quotient, arcs};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;
use rustc_hash::FxHashMap;

/// A value that still grows after this many sweeps is taken to grow for ever.
const PATIENT_SWEEPS: usize = 8;
const MAX_SWEEPS: usize = 16;

impl Net {
    /// `worth` is how far each action moves the count, `?` first.
    pub fn folded(&self, worth: [i64; 2]) -> Quotient {
        let sweep = Sweep::new(self);
        let distinguished = self.distinguished_places();
        let at_any_time = vec![Some(0); self.places.len()];
        let at_the_end: Vec<Option<i64>> = self
            .place_ids()
            .map(|place| (self[place].accepting || distinguished[place.index()]).then_some(0))
            .collect();
        let [receive, send] = worth;
        let leads = [[receive, -send], [-receive, send]]
            .map(|gains| [&at_any_time, &at_the_end].map(|floor| sweep.greatest_lead(gains, floor.clone())));
        let mut known = FxHashMap::default();
        let classes: Vec<u32> = self
            .place_ids()
            .map(|place| {
                let leads = leads.each_ref().map(|leads| leads.each_ref().map(|lead| lead[place.index()]));
                let key = (leads, self[place].accepting, distinguished[place.index()].then_some(place));
                *known.entry(key).or_insert(place.0)
            })
            .collect();
        self.quotient(&classes)
    }
}

struct Sweep<'a> {
    net: &'a Net,
    consumers: Vec<Neighbours>,
    /// Successors first, except round loops.
    order: Vec<PlaceId>,
}

impl<'a> Sweep<'a> {
    fn new(net: &'a Net) -> Self {
        let flow = net
            .transitions
            .iter()
            .flat_map(|step| arcs::places(&step.gives).filter_map(|next| Some((step.source()?.0, next.0))));
        let root = net.places.len() as u32;
        let graph = DiGraph::<(), ()>::from_edges(flow.chain(net.place_ids().map(|place| (root, place.0))));
        let mut order = Vec::new();
        if !net.places.is_empty() {
            let mut walk = DfsPostOrder::new(&graph, NodeIndex::new(root as usize));
            order.extend(std::iter::from_fn(|| walk.next(&graph)).map(|node| PlaceId(node.index() as u32)));
            order.pop();
        }
        Self { net, consumers: net.consumers(), order }
    }

    /// For each place, the most that a token there can gain by its actions before it and its offspring
    /// rest on places whose `lead` is given. Joins are not followed.
    fn greatest_lead(&self, gains: [i64; 2], mut lead: Vec<Option<i64>>) -> Vec<Option<i64>> {
        for sweep in 0..MAX_SWEEPS {
            let mut changed = false;
            for place in &self.order {
                let steps = self.consumers[place.index()].iter().map(|&step| &self.net[step]);
                let best = steps.filter(|step| step.source().is_some()).filter_map(|step| {
                    let own = step.action.map_or(0, |action| gains[action as usize]);
                    step.gives.iter().try_fold(own, |total, &(next, count)| match lead[next.index()]? {
                        more if more == i64::MAX || total == i64::MAX => Some(i64::MAX),
                        more => Some(total.saturating_add(more.saturating_mul(count.into()))),
                    })
                });
                let best = best.max();
                if best > lead[place.index()] {
                    lead[place.index()] = if sweep < PATIENT_SWEEPS { best } else { Some(i64::MAX) };
                    changed = true;
                }
            }
            if !changed {
                break;
            }
        }
        lead
    }
}

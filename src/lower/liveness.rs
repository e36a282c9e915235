//! Which registers may still be read, so that paths which differ only in the others can meet.

use super::{Body, Register};
use fixedbitset::FixedBitSet;

impl Body<'_> {
    /// Whether the value that `register` has before the step at `position` may be read.
    pub fn is_live(&self, register: Register, position: usize) -> bool {
        let info = self.register(register);
        match info.variable {
            Some((_, number)) => self.live.get_or_init(|| self.live_variables())[position].contains(number),
            None => {
                let start = info.definitions.first().map_or(0, |&first| first as usize + 1);
                (start..=info.end).contains(&position)
            }
        }
    }

    fn live_variables(&self) -> Vec<FixedBitSet> {
        let count = self.variables.len();
        let number = |register: Register| self.register(register).variable.map(|(_, number)| number);
        let mut live = vec![FixedBitSet::with_capacity(count); self.steps.len() + 1];
        let mut is_changing = true;
        while std::mem::take(&mut is_changing) {
            for (position, step) in self.steps.iter().enumerate().rev() {
                let (jumps, goes_on) = step.kind.ways();
                let mut before = FixedBitSet::with_capacity(count);
                let onward =
                    jumps.iter().map(|&label| self.target(label)).chain(goes_on.then_some(position + 1));
                onward.for_each(|next| before.union_with(&live[next]));
                number(step.to).into_iter().for_each(|set| before.remove(set));
                if let Some(handler) = step.handler {
                    before.union_with(&live[self.target(self.handlers[handler.index()].label)]);
                }
                before.extend(step.kind.operands().into_iter().filter_map(number));
                is_changing |= before != live[position] && !self.loops.is_empty();
                live[position] = before;
            }
        }
        live
    }
}

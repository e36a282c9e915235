//! Where each register is set and used. There is one for nearly every step, so they share one list.

use super::{Body, Loop, Register, Step};

#[derive(Default)]
pub(super) struct Registers {
    all: Vec<Entry>,
    /// For each register in turn, the steps that set it and then those that use it.
    positions: Box<[u32]>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    variable: Option<u32>,
    /// Where its definitions and its uses start among the positions, and where those end.
    bounds: [u32; 3],
    end: u32,
}

pub struct RegisterInfo<'b, 'a> {
    /// The variable that it is, and its position among those. A temporary is none.
    pub variable: Option<(&'a str, usize)>,
    pub definitions: &'b [u32],
    pub uses: &'b [u32],
    /// The step after which a temporary is of no more use.
    pub(super) end: usize,
}

impl Registers {
    pub fn add(&mut self, variable: Option<u32>) -> Register {
        self.all.push(Entry { variable, ..Entry::default() });
        Register(self.all.len() as u32 - 1)
    }

    pub fn index(&mut self, steps: &[Step], loops: &[Loop]) {
        self.all.shrink_to_fit();
        for step in steps {
            self.all[step.to.index()].bounds[1] += 1;
            step.kind.operands().iter().for_each(|operand| self.all[operand.index()].bounds[2] += 1);
        }
        let mut count = 0;
        for Entry { bounds, .. } in &mut self.all {
            let [_, definitions, uses] = *bounds;
            // The last two move on to their final values as the positions are filled in.
            *bounds = [count, count, count + definitions];
            count += definitions + uses;
        }
        self.positions = vec![0; count as usize].into();
        for (step, position) in steps.iter().zip(0..) {
            let mut note = |register: Register, which: usize| {
                let next = &mut self.all[register.index()].bounds[which];
                self.positions[*next as usize] = position;
                *next += 1;
            };
            note(step.to, 1);
            step.kind.operands().iter().for_each(|&operand| note(operand, 2));
        }
        // A temporary lasts to its last use, or to the end of a loop that uses it and does not make it.
        for Entry { bounds: [first, uses, past], end, .. } in &mut self.all {
            if uses < past {
                let made = if first < uses { self.positions[*first as usize] as usize } else { 0 };
                let last = self.positions[*past as usize - 1] as usize;
                let later = &loops[loops.partition_point(|round| round.steps.start < made)..];
                let around = later.iter().take_while(|round| round.steps.start <= last);
                *end = around.map(|round| round.steps.end - 1).fold(last, usize::max) as u32;
            }
        }
    }
}

impl<'a> Body<'a> {
    #[inline]
    pub fn register(&self, register: Register) -> RegisterInfo<'_, 'a> {
        let Entry { variable, bounds, end } = self.registers.all[register.index()];
        let (first, uses, past) = (bounds[0] as usize, bounds[1] as usize, bounds[2] as usize);
        RegisterInfo {
            variable: variable.map(|number| (self.variables[number as usize], number as usize)),
            definitions: &self.registers.positions[first..uses],
            uses: &self.registers.positions[uses..past],
            end: end as usize,
        }
    }

    pub fn registers(&self) -> impl Iterator<Item = Register> + use<> {
        (0..self.registers.all.len() as u32).map(Register)
    }
}

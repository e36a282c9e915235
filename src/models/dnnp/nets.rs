//! What a process does with one channel, as a net. Only one side of a `//` can mention the channel,
//! so the net has one thread; the processes that it is passed to are subroutines.

use super::tree::{Expression, Kind, Network, Process, ProcessId, StatementId, Term};
use crate::models::{Actual, Cause, Constraint, Ground};
use crate::net::{Guard, Place, PlaceId, Transition, arcs};
use crate::syntax::Source;
use crate::usage::Action;
use rustc_hash::FxHashMap;

impl Network {
    /// One for each variable that declares a usage.
    pub fn constraints(&self, source: &Source) -> Vec<Constraint> {
        let mut constraints = Vec::new();
        for process in &self.processes {
            for (slot, variable) in process.variables.iter().enumerate() {
                constraints.extend(variable.usage.iter().map(|(declared, declared_at)| Constraint {
                    channel: source.slice(variable.name).to_owned(),
                    ground: Ground::Scope,
                    range: variable.name,
                    declared: declared.clone(),
                    declared_at: *declared_at,
                    actual: self.actual(process, slot, source),
                }));
            }
        }
        constraints
    }

    fn actual(&self, process: &Process, slot: usize, source: &Source) -> Actual {
        let mut builder = Builder {
            network: self,
            source,
            actual: Actual::default(),
            bodies: FxHashMap::default(),
            pending: Vec::new(),
        };
        let start = builder.place(process.body);
        let end =
            builder.actual.net.add_place(Place { tokens: 0, accepting: true, name: Some("the end".into()) });
        builder.actual.net.places[start.index()].tokens = 1;
        builder.statement(process.body, &[slot], start, end);
        while let Some(body) = builder.pending.pop() {
            let (entry, exit) = builder.bodies[&body];
            builder.statement(self[body.0].body, &body.1, entry, exit);
        }
        builder.actual
    }
}

/// A process, with the parameters that are the channel.
type Body = (ProcessId, Vec<usize>);

struct Builder<'a> {
    network: &'a Network,
    source: &'a Source,
    actual: Actual,
    /// Where each is entered and left.
    bodies: FxHashMap<Body, (PlaceId, PlaceId)>,
    pending: Vec<Body>,
}

impl Builder<'_> {
    /// Adds the paths of `id` between two places. `slots` are the names that the channel has here.
    fn statement(&mut self, id: StatementId, slots: &[usize], from: PlaceId, to: PlaceId) {
        let statement = &self.network[id];
        let mentions = |id: &StatementId| slots.iter().any(|&slot| self.network[*id].mentions(slot));
        match &statement.kind {
            Kind::While(test, _) if !mentions(&id) && constant(test) == Some(true) => {}
            _ if !mentions(&id) => self.step(from, to, None),
            Kind::Sequence(_) | Kind::Parallel(_) | Kind::Join { .. } => {
                let mut parts = statement.kind.parts().to_vec();
                parts.retain(|part| mentions(part) || matches!(statement.kind, Kind::Sequence(_)));
                let mut at = from;
                for (index, &part) in parts.iter().enumerate() {
                    let next = parts.get(index + 1).map_or(to, |&next| self.place(next));
                    self.statement(part, slots, std::mem::replace(&mut at, next), next);
                }
                if parts.is_empty() {
                    self.step(from, to, None);
                }
            }
            Kind::Choice(branches) => {
                branches.iter().for_each(|&branch| self.statement(branch, slots, from, to))
            }
            Kind::If(test, branches) => {
                for (&branch, truth) in branches.iter().zip([true, false]) {
                    if constant(test) != Some(!truth) {
                        self.statement(branch, slots, from, to);
                    }
                }
            }
            Kind::While(test, body) => {
                let head = self.place(id);
                self.step(from, head, None);
                if constant(test) != Some(false) {
                    self.statement(*body, slots, head, head);
                }
                if constant(test) != Some(true) {
                    self.step(head, to, None);
                }
            }
            Kind::Receive { .. } => self.step(from, to, Some((Action::Receive, id))),
            Kind::Send(..) => self.step(from, to, Some((Action::Send, id))),
            Kind::Call(Some(callee), arguments) => {
                let passed = (0..arguments.len()).filter(|&index| slots.contains(&arguments[index].slot));
                self.call((*callee, passed.collect()), id, from, to);
            }
            Kind::Assign(..) | Kind::Call(None, _) => self.step(from, to, None),
        }
    }

    fn call(&mut self, body: Body, call: StatementId, from: PlaceId, to: PlaceId) {
        if !self.bodies.contains_key(&body) {
            let ends = (self.place(self.network[body.0].body), self.actual.net.add_place(Place::default()));
            self.bodies.insert(body.clone(), ends);
            self.pending.push(body.clone());
        }
        let (entry, exit) = self.bodies[&body];
        // A process that ends by calling itself is a loop.
        if to == exit {
            return self.step(from, entry, None);
        }
        let site = self.place(call);
        let with_site = |place| arcs::sum([(place, 1), (site, 1)]);
        for (takes, gives, guard) in [
            (arcs::one(from), with_site(entry), Guard::Call { stack: 0, site }),
            (with_site(exit), arcs::one(to), Guard::Return { stack: 0, site }),
        ] {
            self.actual.net.add_transition(Transition { action: None, takes, gives, guard });
            self.actual.causes.push(None);
        }
    }

    fn step(&mut self, from: PlaceId, to: PlaceId, action: Option<(Action, StatementId)>) {
        self.actual.net.add_transition(Transition::step(
            from,
            action.map(|(action, _)| action),
            arcs::one(to),
        ));
        self.actual.causes.push(action.map(|(_, statement)| Cause::Written(self.network[statement].range)));
    }

    fn place(&mut self, before: StatementId) -> PlaceId {
        let name = format!("line {}", self.source.line(self.network[before].range.start));
        self.actual.net.add_place(Place { tokens: 0, accepting: false, name: Some(name.into()) })
    }
}

fn constant(test: &Expression) -> Option<bool> {
    if let Term::Boolean(truth) = test.term { Some(truth) } else { None }
}

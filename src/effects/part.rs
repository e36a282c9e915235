//! One role's part in an entry point that several roles run together. Its graph is to be set beside
//! other graphs, so each channel needs a name that they share: an [`Address`] if it was there before,
//! and otherwise its turn among the `Make` edges.

use super::arguments::Arguments;
use super::given::Given;
use super::state::{Path, Shape, State, Value};
use super::{Entry, Focus, Machine, Summaries};
use crate::flow::graph::Constant;
use crate::flow::graph::{ChannelId, Graph};
use crate::library::is_stub;
use crate::objects::{Objects, Program};
use crate::syntax::outline::Scope;
use crate::syntax::outline::ScopeId;
use crate::verify::Options;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// Objects may hold others of their own class without end.
const DEEPEST_ADDRESS: usize = 5;

pub struct Part<'a> {
    pub graph: Graph<'a>,
    /// Shorter ones first, and fields in the order in which they are assigned.
    pub addresses: Vec<Address>,
}

/// One way to a channel from the receiver, a parameter or a module variable.
pub struct Address {
    pub channel: ChannelId,
    /// Such as `self.inner.ask`.
    pub path: Vec<String>,
}

pub fn expand_part<'a>(
    program: &'a Program,
    scope: &'a Scope<'a>,
    receiver: Option<&'a Scope<'a>>,
    options: &Options,
) -> Part<'a> {
    let (mut objects, mut summaries, focus) =
        (Objects::new(program, scope.id.file), Summaries::default(), Focus::proving(options));
    objects.counts_members = false;
    let mut machine = Machine::new(
        &mut objects,
        &mut summaries,
        &focus,
        Entry { is_part: true, ..Entry::new(scope, receiver) },
    );
    let roots = machine.start();
    let addresses = machine.addresses(roots);
    Part { graph: machine.finish(), addresses }
}

impl<'a> Machine<'_, 'a, '_> {
    /// Whether it is no function that an edit has added.
    pub(super) fn is_projected(&self, function: ScopeId) -> bool {
        let program = self.objects.program;
        program.lendings.iter().all(|pair| pair.edited != function.file)
            || program.projected(program.scope(function)).is_some()
    }

    /// What a choreography's own function is given is data, and other data is no other protocol.
    pub(super) fn without_data(
        &mut self,
        path: &mut Path<'a>,
        function: ScopeId,
        mut arguments: Arguments<'a>,
    ) -> Arguments<'a> {
        let scope = self.objects.scope(function);
        let is_public = !scope.name().starts_with('_') || scope.name() == "__init__";
        if !self.entry.is_part || is_stub(function.file) || !is_public || !self.is_projected(function) {
            return arguments;
        }
        for value in
            arguments.positional.iter_mut().chain(arguments.named.iter_mut().map(|named| &mut named.1))
        {
            let is_data = !matches!(value.shape, Shape::Given(_) | Shape::Constant(Constant::None));
            if is_data && !self.matters(&path.state, *value) {
                self.publish(path, *value);
                *value = self.unknown();
            }
        }
        arguments
    }

    fn addresses(&mut self, mut roots: Vec<(&'a str, Value<'a>)>) -> Vec<Address> {
        let mut path = Path { node: self.graph.flow.add_node(()), state: State::default(), slipped: None };
        let mut globals = std::mem::take(&mut self.channels.globals);
        roots.sort_by_key(|root| root.0);
        globals.sort_unstable();
        let globals = globals.into_iter().map(|(name, id)| (format!(".{name}"), Shape::Given(id).into()));
        let roots = roots.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(globals);
        let mut waiting: VecDeque<(Vec<String>, Value)> =
            roots.map(|(name, value)| (vec![name], value)).collect();
        let (mut seen, mut addresses) = (FxHashSet::default(), Vec::new());
        while let Some((steps, value)) = waiting.pop_front() {
            let Shape::Given(id) = value.shape else { continue };
            if let Some(channel) = self.channel(&mut path, value) {
                addresses.push(Address { channel, path: steps });
                continue;
            }
            let terms = self.resolve(id);
            if steps.len() >= DEEPEST_ADDRESS || !seen.insert(terms.clone()) {
                continue;
            }
            let longer = |step: String| [&steps[..], &[step]].concat();
            for term in
                terms.into_iter().filter(|&term| self.objects.instance(term).is_some()).collect::<Vec<_>>()
            {
                // Fields count whether or not the entry point reads them, since each takes a turn in the making.
                for name in self.objects.field_names(term) {
                    waiting.push_back((longer(name.to_owned()), self.member(id, name)));
                }
                for (position, (_, item)) in self.objects.table(term).into_iter().flatten().enumerate() {
                    waiting.push_back((
                        longer(position.to_string()),
                        Shape::Given(self.intern(Given::Terms(item))).into(),
                    ));
                }
            }
        }
        addresses
    }
}

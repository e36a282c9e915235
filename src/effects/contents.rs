//! A list that the entry point is given, whose items have a usage. Each item that is taken follows that by
//! itself, so one channel stands for them all, and a loop that comes to its end counts as one use of it.

use super::Machine;
use super::given::{Given, GivenId, Which};
use super::state::*;
use crate::flow::graph::{Act, ChannelId, Declaration, Holder, Obligation, Op};
use crate::objects::Term;

impl<'a> Machine<'_, 'a, '_> {
    pub(super) fn oblige_contents(&mut self, path: &mut Path<'a>, parameter: Value<'a>, name: &'a str) {
        let Shape::Given(of) = parameter.shape else { return };
        let (declarations, terms) = (self.item_usages(of), self.resolve(of));
        if declarations.is_empty() || terms.iter().any(|&term| self.objects.derives(term, "dict")) {
            return;
        }
        let item = Shape::Given(self.intern(Given::Item { of, is_iterated: false, key: Which::Any })).into();
        // A lock may be taken any number of times.
        let channel =
            self.channel(path, item).filter(|&channel| !self.graph.channel(channel).kind.family.is_lock());
        let Some(channel) = channel else { return };
        let birth = self.birth(path);
        let like = Obligation {
            presence: parameter.variable.into_iter().collect(),
            ..self.like(Holder::Local, name, Some(birth))
        };
        self.oblige(path, item, &declarations, like);
        self.channels.contents.extend(terms.into_iter().map(|term| (term, (channel, declarations.clone()))));
    }

    /// A loop has been through all of `container`.
    pub(super) fn note_sweep(&mut self, path: &mut Path<'a>, container: GivenId) {
        for (channel, declarations) in self.contents(container) {
            for declaration in declarations {
                self.emit(path, Op::Delegate { channel, declaration, parallel: false });
            }
        }
    }

    /// Some of its items are picked by position, and we do not follow which.
    pub(super) fn note_selection(&mut self, path: &mut Path<'a>, container: GivenId) {
        for (channel, _) in self.contents(container) {
            self.emit(path, Op::Act(channel, Act::Escape { kept: false }));
        }
    }

    fn contents(&mut self, container: GivenId) -> Vec<(ChannelId, Vec<Declaration<'a>>)> {
        let terms =
            if self.channels.contents.is_empty() { Default::default() } else { self.resolve(container) };
        let whole = |term| if let Term::View(whole, _) = self.objects.term(term) { whole } else { term };
        terms.into_iter().filter_map(|term| self.channels.contents.get(&whole(term)).cloned()).collect()
    }
}

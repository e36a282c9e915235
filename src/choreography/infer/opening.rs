//! A `select` that is the first step of a helper. A role that cannot see a choice must have the label
//! before it knows which helper to call, so both ends make that `select` just before the call. A label
//! changes nothing else, so the program does the same.

use super::Inference;
use super::arguments::Slot;
use crate::choreography::Role;
use crate::choreography::names::{Origin, VariableId, dotted};
use crate::choreography::program::{
    Block, DefinitionId, Equality, Form, Kind, Label, Message, Nature, Statement, Target, Term, Verb,
};
use crate::diagnostic::Range;
use crate::syntax::tree::{Argument, Expr};

/// A `select` that has been taken out of a helper, as the helper wrote it.
#[derive(Clone)]
pub struct Opening {
    channel: String,
    value: String,
    sender: Role,
    receiver: Role,
    label: Label,
}

/// A call, as far as it gives the helper's names their values.
pub struct Site<'a, 'p> {
    pub range: Range,
    pub target: &'a Target,
    /// The object whose method it calls.
    pub receiver: Option<Range>,
    pub slots: &'a [Slot<'p>],
    pub arguments: &'a [Argument],
}

impl Inference<'_, '_> {
    /// Takes from the start of `body` the first `select` to each role.
    pub(super) fn take_openings(&mut self, helper: DefinitionId, body: &mut Block) {
        let mut openings: Vec<Opening> = Vec::new();
        for statement in body.iter() {
            let Kind::Select(Term { form: Form::Message(message), .. }, label) = &statement.kind else {
                break;
            };
            let Message { sender, receiver, .. } = **message;
            let channel = self.spelling(&message.channel);
            let is_name = channel.chars().all(|c| c.is_alphanumeric() || "._".contains(c));
            if !is_name || openings.iter().any(|earlier| earlier.receiver == receiver) {
                break;
            }
            let value = self.spelling(&message.value);
            openings.push(Opening { channel, value, sender, receiver, label: label.clone() });
        }
        body.drain(..openings.len());
        let count = openings.len();
        self.has_changed |= self.openings.insert(helper, openings).unwrap_or_default().len() != count;
    }

    /// Puts the openings of what `site` calls before the statement at hand.
    pub(super) fn open(&mut self, site: &Site, is_only_target: bool) {
        let (range, Target { instance, .. }) = (site.range, site.target);
        for opening in self.openings.get(&instance.definition).cloned().unwrap_or_default() {
            let is_movable = is_only_target && self.frame.is_simple && self.frame.enclosure.is_none();
            let Some(channel) = self.as_seen_here(site, &opening.channel).filter(|_| is_movable) else {
                // The helper keeps its `select`, and so settles no choice.
                self.is_reshaped |= self.helpers.remove(&instance.definition);
                return;
            };
            let mut label = opening.label;
            let is_literal = matches!(label.equality, Equality::Literal | Equality::Truth)
                && !opening.value.starts_with(char::is_alphabetic);
            let value =
                if is_literal { Some(opening.value) } else { self.as_seen_here(site, &opening.value) };
            if value.is_none() || label.spelt_out.take().is_some() {
                label.equality = Equality::Nameless;
            }
            let [sender, receiver] =
                [opening.sender, opening.receiver].map(|end| instance.casting.actual(end));
            let ends = [sender, receiver].into_iter().collect();
            let spelt = |text, holders| Term::new(range, holders, Form::Spelt(text), Nature::Stable);
            let message = Message {
                channel: spelt(channel, ends),
                method: range,
                value: spelt(value.unwrap_or_else(|| format!("\"{}\"", label.name)), sender.into()),
                sender,
                receiver,
                verb: Verb::Select,
                options: Vec::new(),
            };
            let term = Term::new(range, receiver.into(), Form::Message(Box::new(message)), Nature::Effectful);
            self.frame.openings.push(Statement::new(range, Kind::Select(term, label)));
            if self.frame.control.is_steered {
                self.frame.control.told |= receiver.into();
            }
        }
    }

    /// The helper's dotted name `path`, as the caller would write it.
    fn as_seen_here(&self, site: &Site, path: &str) -> Option<String> {
        let (scopes, helper) = (&self.names.scopes, site.target.instance.definition);
        let (root, rest) = path.split_at(path.find('.').unwrap_or(path.len()));
        let (there, variable) =
            (scopes.definition(helper).scope, scopes.look_up(scopes.definition(helper).scope, root));
        let is_own =
            |variable: &VariableId| scopes.scope(scopes.variable(*variable).scope).definition == Some(helper);
        let Some(parameter) = variable.filter(is_own) else {
            let path: Vec<&str> = path.split('.').collect();
            let is_same = self.names.resolve(there, &path) == self.names.resolve(self.frame.scope, &path);
            return is_same.then(|| path.join("."));
        };
        let given = match scopes.variable(parameter).origins.first() {
            _ if self.receiver(helper).is_some_and(|own| own.0 == parameter) && site.receiver.is_some() => {
                site.receiver?
            }
            Some(Origin::Parameter) => {
                Slot::argument_for(parameter, site.slots, site.arguments)
                    .filter(|given: &&Expr| dotted(given).is_some())?
                    .range
            }
            _ => return None,
        };
        let given = self.text(given);
        given.chars().all(|c| c.is_alphanumeric() || "._".contains(c)).then(|| format!("{given}{rest}"))
    }

    fn spelling(&self, term: &Term) -> String {
        match &term.form {
            Form::Spelt(text) => text.clone(),
            Form::Located(inner) => self.spelling(inner),
            _ => self.text(term.range).to_owned(),
        }
    }
}

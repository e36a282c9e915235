//! The typing rules, read from the leaves up: each process yields what it does with each channel.
//!
//! That is the least solution of the constraints that the rules generate, so no usage variable is needed.

use super::behaviour::Behaviour;
use super::tree::{Binding, Channel, Item, Process, Type, TypeKind, Value, ValueKind};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, closest};
use crate::models::{Constraint, Ground, Typing};
use crate::syntax::Source;
use crate::usage::Action;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// For each channel, by the place of its binding, what is done with it in parallel.
type Uses = BTreeMap<Range, Vec<Behaviour>>;

pub fn check(program: &[Item], source: &Source, file: FileId, diagnostics: Vec<Diagnostic>) -> Typing {
    let typing = Typing { diagnostics, constraints: Vec::new() };
    let mut checker =
        Checker { source, file, scope: FxHashMap::default(), spoilt: FxHashSet::default(), typing };
    let mut uses = Uses::new();
    for item in program {
        match item {
            Item::New(binding) => checker.create(binding),
            Item::Run(process) => uses = in_parallel(uses, checker.process(process)),
        }
    }
    for item in program.iter().rev() {
        if let Item::New(binding) = item {
            checker.unbind(binding, &mut uses);
        }
    }
    checker.typing.constraints.sort_by_key(|constraint| constraint.range);
    checker.typing
}

struct Checker<'a> {
    source: &'a Source,
    file: FileId,
    /// For each name its bindings, the innermost last.
    scope: FxHashMap<&'a str, Vec<&'a Binding>>,
    /// Channels that took part in a type error, whose usage is therefore not known.
    spoilt: FxHashSet<Range>,
    typing: Typing,
}

impl<'a> Checker<'a> {
    fn process(&mut self, process: &'a Process) -> Uses {
        match process {
            Process::Send { channel, values, range, then } => self.send(*channel, values, *range, then),
            Process::Receive { channel, bindings, range, then } => {
                self.receive(*channel, bindings, *range, then)
            }
            Process::Parallel(parts) => {
                parts.iter().map(|part| self.process(part)).fold(Uses::new(), in_parallel)
            }
            Process::Replicate(body) => {
                let uses = self.process(body).into_iter();
                uses.map(|(channel, parts)| (channel, vec![Behaviour::Replicate(parts)])).collect()
            }
            Process::New(binding, body) => {
                self.create(binding);
                let mut uses = self.process(body);
                self.unbind(binding, &mut uses);
                uses
            }
            Process::If(condition, branches) => {
                self.check_value(condition, &Type { kind: TypeKind::Bool, range: condition.range }, None);
                let mut uses = branches.each_ref().map(|branch| self.process(branch));
                let channels: FxHashSet<Range> = uses.iter().flat_map(Uses::keys).copied().collect();
                let mut either =
                    |channel| uses.each_mut().map(|uses| uses.remove(&channel).unwrap_or_default());
                channels
                    .into_iter()
                    .map(|channel| (channel, vec![Behaviour::Choose(either(channel))]))
                    .collect()
            }
        }
    }

    /// The sender is charged with all that the receiver may do with the channels that it gets.
    fn send(&mut self, channel: Range, values: &[Value], range: Range, then: &'a Process) -> Uses {
        let payload = self.payload(channel, values.len(), range);
        let mut uses = self.process(then);
        self.act(channel, Action::Send, range, &mut uses);
        for (index, value) in values.iter().enumerate() {
            let wanted = payload.map(|payload| &payload[index]);
            let fits = wanted.is_some_and(|wanted| self.check_value(value, wanted, Some(channel)));
            let Some(binding) = self.binding(value.range) else { continue };
            match wanted.map(|wanted| &wanted.kind) {
                Some(TypeKind::Channel(Channel { usage: Some(usage), .. })) if fits => {
                    uses.entry(binding.name)
                        .or_default()
                        .push(Behaviour::HandOver(usage.clone(), value.range));
                }
                _ => drop(self.spoilt.insert(binding.name)),
            }
        }
        uses
    }

    fn receive(&mut self, channel: Range, bindings: &'a [Binding], range: Range, then: &'a Process) -> Uses {
        let payload = self.payload(channel, bindings.len(), range).unwrap_or_default();
        for (Binding { declared, .. }, carried) in bindings.iter().zip(payload) {
            if same_shape(declared, carried) {
                self.equate(declared, carried, channel, declared.range);
            } else {
                self.mismatch(declared.range, &describe(declared), carried, Some(channel));
            }
        }
        bindings.iter().for_each(|binding| self.bind(binding));
        let mut uses = self.process(then);
        bindings.iter().rev().for_each(|binding| self.unbind(binding, &mut uses));
        self.act(channel, Action::Receive, range, &mut uses);
        uses
    }

    fn act(&self, channel: Range, action: Action, range: Range, uses: &mut Uses) {
        if let Some(binding) = self.binding(channel) {
            let parts = uses.entry(binding.name).or_default();
            *parts = vec![Behaviour::Act(action, range, std::mem::take(parts))];
        }
    }

    /// What `channel` carries, if it is a channel that carries `count` values.
    fn payload(&mut self, channel: Range, count: usize, range: Range) -> Option<&'a [Type]> {
        let (name, declared) = (self.name(channel), &self.resolve(channel)?.declared);
        let (range, message) = match &declared.kind {
            TypeKind::Channel(Channel { payload, .. }) if payload.len() == count => return Some(payload),
            TypeKind::Channel(Channel { payload, .. }) => {
                let plural = if payload.len() == 1 { "" } else { "s" };
                (range, format!("`{name}` carries {} value{plural} at a time, not {count}", payload.len()))
            }
            _ => (channel, format!("`{name}` is a `{}`, not a channel", describe(declared))),
        };
        let diagnostic =
            self.error(range, message).related(declared.range.in_file(self.file), "declared here");
        self.typing.diagnostics.push(diagnostic);
        None
    }

    /// A channel's own usage need not match: it only has to allow what is handed over.
    fn check_value(&mut self, value: &Value, wanted: &Type, carrier: Option<Range>) -> bool {
        let literal = |kind| Type { kind, range: value.range };
        let found = match value.kind {
            ValueKind::Bool => &literal(TypeKind::Bool),
            ValueKind::String => &literal(TypeKind::String),
            ValueKind::Name => match self.resolve(value.range) {
                Some(binding) => &binding.declared,
                None => return false,
            },
        };
        if !same_shape(found, wanted) {
            self.mismatch(value.range, &describe(found), wanted, carrier);
            self.spoilt.extend(self.binding(value.range).map(|binding| binding.name));
            return false;
        }
        if let (TypeKind::Channel(found), TypeKind::Channel(wanted)) = (&found.kind, &wanted.kind) {
            self.equate_payloads(found, wanted, value.range, value.range);
        }
        true
    }

    /// What a channel carries is both read and written, so its two types must each allow the other.
    fn equate(&mut self, left: &Type, right: &Type, carrier: Range, range: Range) {
        let (TypeKind::Channel(left), TypeKind::Channel(right)) = (&left.kind, &right.kind) else { return };
        for (wider, narrower) in [(right, left), (left, right)] {
            if let (Some(declared), Some(actual)) = (&wider.usage, &narrower.usage)
                && declared != actual
            {
                self.typing.constraints.push(Constraint {
                    channel: self.name(carrier).to_owned(),
                    ground: Ground::Payload,
                    range,
                    declared: declared.clone(),
                    declared_at: wider.usage_range,
                    actual: Behaviour::HandOver(actual.clone(), narrower.usage_range).actual(self.source),
                });
            }
        }
        self.equate_payloads(left, right, carrier, range);
    }

    fn equate_payloads(&mut self, left: &Channel, right: &Channel, carrier: Range, range: Range) {
        for (left, right) in left.payload.iter().zip(&right.payload) {
            self.equate(left, right, carrier, range);
        }
    }

    fn create(&mut self, binding: &'a Binding) {
        if !matches!(binding.declared.kind, TypeKind::Channel(_)) {
            let message = format!("`new` makes a channel, not a `{}`", describe(&binding.declared));
            self.typing.diagnostics.push(self.error(binding.declared.range, message));
        }
        self.bind(binding);
    }

    fn bind(&mut self, binding: &'a Binding) {
        self.scope.entry(self.name(binding.name)).or_default().push(binding);
    }

    fn unbind(&mut self, binding: &Binding, uses: &mut Uses) {
        let name = self.name(binding.name);
        self.scope.entry(name).or_default().pop();
        let parts = uses.remove(&binding.name).unwrap_or_default();
        if let TypeKind::Channel(Channel { usage: Some(usage), usage_range, .. }) = &binding.declared.kind
            && !self.spoilt.contains(&binding.name)
        {
            self.typing.constraints.push(Constraint {
                channel: name.to_owned(),
                ground: Ground::Scope,
                range: binding.name,
                declared: usage.clone(),
                declared_at: *usage_range,
                actual: Behaviour::Parallel(parts).actual(self.source),
            });
        }
    }

    fn binding(&self, name: Range) -> Option<&'a Binding> {
        self.scope.get(self.name(name))?.last().copied()
    }

    /// Reports a name that is not in scope. The channel that it misspells is spared the consequences.
    fn resolve(&mut self, range: Range) -> Option<&'a Binding> {
        let binding = self.binding(range);
        if binding.is_none() {
            let name = self.name(range);
            let visible =
                self.scope.iter().filter(|(_, bindings)| !bindings.is_empty()).map(|(name, _)| *name);
            let meant = closest(name, visible).filter(|_| name.chars().count() > 1);
            self.spoilt.extend(meant.and_then(|meant| self.scope[meant].last()).map(|binding| binding.name));
            let help = meant.map(|meant| format!("did you mean `{meant}`?"));
            self.typing
                .diagnostics
                .push(Diagnostic { help, ..self.error(range, format!("`{name}` is not in scope")) });
        }
        binding
    }

    fn mismatch(&mut self, range: Range, found: &str, wanted: &Type, carrier: Option<Range>) {
        let mut diagnostic = self.error(range, format!("expected `{}`, found `{found}`", describe(wanted)));
        if let Some(carrier) = carrier {
            let text = format!("what `{}` carries", self.name(carrier));
            diagnostic = diagnostic.related(wanted.range.in_file(self.file), text);
        }
        self.typing.diagnostics.push(diagnostic);
    }

    fn error(&self, range: Range, message: String) -> Diagnostic {
        Diagnostic::new(Code::TypeMismatch, range.in_file(self.file), message)
    }

    fn name(&self, range: Range) -> &'a str {
        self.source.slice(range)
    }
}

fn in_parallel(mut left: Uses, right: Uses) -> Uses {
    if left.is_empty() {
        return right;
    }
    for (channel, parts) in right {
        left.entry(channel).or_default().extend(parts);
    }
    left
}

/// Equal, usages aside.
fn same_shape(left: &Type, right: &Type) -> bool {
    match (&left.kind, &right.kind) {
        (TypeKind::Bool, TypeKind::Bool) | (TypeKind::String, TypeKind::String) => true,
        (
            TypeKind::Channel(Channel { payload: left, .. }),
            TypeKind::Channel(Channel { payload: right, .. }),
        ) => left.len() == right.len() && left.iter().zip(right).all(|(left, right)| same_shape(left, right)),
        _ => false,
    }
}

fn describe(declared: &Type) -> String {
    match &declared.kind {
        TypeKind::Bool => "Bool".to_owned(),
        TypeKind::String => "String".to_owned(),
        TypeKind::Channel(channel) => {
            format!("chan(_, [{}])", channel.payload.iter().map(describe).collect::<Vec<_>>().join(", "))
        }
    }
}

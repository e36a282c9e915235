//! The arguments of a call to a choreography: which parameter takes each, and so which roles pass it.

use super::opening::Site;
use super::types::{Type, Value};
use super::variables::{Place, Touch};
use super::{Inference, Typed};
use crate::choreography::RoleSet;
use crate::choreography::constant::Constancy;
use crate::choreography::names::{Member, Origin, ScopeKind, VariableId};
use crate::choreography::program::{
    Call, DefinitionId, Form, Instance, Nature, Passed, Position, Style, Target, Term,
};
use crate::diagnostic::{Code, Range, closest};
use crate::syntax::tree::{Argument, ArgumentKind, Expr, ExprKind, ParameterKind, StmtKind};

/// A parameter of a function, or a field of a dataclass.
pub struct Slot<'p> {
    name: &'p str,
    kind: ParameterKind,
    place: Place,
    default: Option<&'p Expr>,
}

impl Slot<'_> {
    /// The argument that is sure to fill `parameter`.
    pub fn argument_for<'a>(
        parameter: VariableId,
        slots: &[Slot],
        given: &'a [Argument],
    ) -> Option<&'a Expr> {
        let syntax: Vec<&Argument> = given.iter().collect();
        let fills = |position: &usize| matches!(takers(slots, &syntax, *position)[..], [only] if slots[only].place.variable == parameter);
        let argument = &given[(0..given.len()).find(fills)?];
        (argument.kind != ArgumentKind::DoubleStar).then_some(&argument.value)
    }
}

/// An argument, with what it touched kept aside until its receivers are known.
pub struct Given<'a> {
    syntax: &'a Argument,
    typed: Typed,
    touches: Vec<Touch>,
    receivers: Option<RoleSet>,
}

impl<'p> Inference<'_, 'p> {
    pub(super) fn invoke(
        &mut self,
        range: Range,
        callee: (Range, Term),
        targets: Vec<Target>,
        bound: usize,
        arguments: &[Argument],
    ) -> Typed {
        let mut given = self.arguments(arguments);
        let mut result: Option<Type> = None;
        self.vet_driver(range, &targets);
        for target in &targets {
            let definition = target.instance.definition;
            let place = |variable| Place {
                variable,
                casting: target.instance.casting.clone(),
                formals: target.known,
            };
            let slots: Vec<Slot> = self
                .parameters(definition)
                .skip(bound)
                .map(|(name, kind, variable, default)| Slot { name, kind, place: place(variable), default })
                .collect();
            self.bind(range, definition, &slots, &mut given);
            let receiver = (bound > 0 && callee.0 != callee.1.range).then_some(callee.1.range);
            self.open(&Site { range, target, receiver, slots: &slots, arguments }, targets.len() == 1);
            self.steer(target.instance.casting.actuals(target.known));
            self.frame.body.calls.push(definition);
            if let Some(&inside) = self.doings.get(&definition) {
                self.frame.doings = self.frame.doings.then(inside.cast(&target.instance.casting));
            }
            self.has_changed |= self.frame.control.is_steered && self.steered.insert(definition);
            let returned = self.read(&place(self.names.scopes.definition(definition).result), range);
            result = Some(match (result, returned) {
                (None, returned) | (_, returned @ Type::Unknown) => returned,
                (Some(Type::Value(one)), Type::Value(other)) if !one.meet(other).holders.is_empty() => {
                    Type::Value(one.meet(other))
                }
                (Some(one), other) => one.join(&other, self.names).unwrap_or_else(|| {
                    self.refuse_override(range, definition, "returns");
                    Type::Unknown
                }),
            });
        }
        self.finish_call(range, callee, targets, given, result.unwrap_or(Type::Unknown))
    }

    pub(super) fn arguments<'a>(&mut self, arguments: &'a [Argument]) -> Vec<Given<'a>> {
        let given = |syntax: &'a Argument| {
            let (mark, mut parts) = (self.touches.len(), Vec::new());
            self.operand(&syntax.value, &mut parts);
            let typed = parts.pop().unwrap_or_else(|| self.unknown(syntax.range));
            let typed = if syntax.kind == ArgumentKind::DoubleStar {
                typed.at(Position::UnpackedMapping)
            } else {
                typed
            };
            Given { syntax, typed, touches: self.touches_since(mark), receivers: None }
        };
        arguments.iter().map(given).collect()
    }

    pub(super) fn finish_call(
        &mut self,
        range: Range,
        (head, callee): (Range, Term),
        targets: Vec<Target>,
        given: Vec<Given>,
        result: Type,
    ) -> Typed {
        let mut arguments = Vec::new();
        for Given { syntax, typed, touches, receivers } in given {
            // With no parameter of ours to take it, it goes to the constructor of an ordinary base class.
            let receivers = receivers.unwrap_or(callee.holders);
            if !typed.term.holders.covers(receivers) {
                let message = format!("{} would all need this argument", self.names.roles.list(receivers));
                self.report(
                    self.fault(Code::RoleMismatch, syntax.range, message).label(self.place_label(&typed.ty)),
                );
            }
            let mark = self.touches.len();
            self.touches.extend(touches);
            self.deliver(mark, receivers);
            arguments.push(Passed { keyword: keyword(syntax), value: typed.term, receivers });
        }
        if let Some(first) = &mut self.frame.enclosure {
            first.get_or_insert(range);
        }
        let call = Call { callee, head, arguments, targets, callers: RoleSet::NONE, style: Style::Plain };
        self.typed(Term::new(range, RoleSet::NONE, Form::Call(Box::new(call)), Nature::Effectful), result)
    }

    /// Matches arguments to parameters as Python will.
    pub(super) fn bind(&mut self, range: Range, callee: DefinitionId, slots: &[Slot], given: &mut [Given]) {
        let name = self.names.scopes.definition(callee).name;
        let mut is_filled = vec![false; slots.len()];
        let syntax: Vec<&Argument> = given.iter().map(|argument| argument.syntax).collect();
        for (position, argument) in given.iter_mut().enumerate() {
            let takers = takers(slots, &syntax, position);
            if takers.is_empty() {
                let near = keyword(argument.syntax)
                    .and_then(|keyword| closest(&keyword, slots.iter().map(|slot| slot.name)));
                let help = near.map_or("remove it".to_owned(), |near| format!("did you mean `{near}`?"));
                self.unsupported(
                    argument.syntax.range,
                    format!("no parameter of `{name}` takes this argument"),
                    help,
                );
                return;
            }
            let mut receivers = Vec::new();
            for index in takers {
                is_filled[index] = true;
                receivers.push(self.pass_argument(&slots[index].place, argument));
            }
            self.frame.is_spoilt |= receivers.contains(&None);
            if receivers.iter().any(|other| *other != receivers[0]) {
                let message = format!("this may fill parameters of `{name}` that are at different roles");
                self.unsupported(argument.syntax.range, message, "pass the arguments one by one");
            } else if argument.receivers.is_some() && argument.receivers != receivers[0] {
                self.refuse_override(range, callee, "takes an argument");
            }
            argument.receivers = argument.receivers.or(receivers[0]);
        }
        let is_starred = |slot: &Slot| matches!(slot.kind, ParameterKind::Star | ParameterKind::DoubleStar);
        for (slot, is_filled) in slots.iter().zip(is_filled) {
            if !is_filled && !is_starred(slot) && slot.default.is_none() {
                self.unsupported(
                    range,
                    format!("this call gives `{name}` no `{}`", slot.name),
                    "add the argument",
                );
            } else if let Some(mut default) = self.defaults.get(&slot.place.variable).cloned() {
                if let Type::Value(value) = &mut default
                    && value.constancy != Constancy::Frozen
                {
                    value.constancy = self.controlled(slot.place.variable, *value).constancy;
                }
                self.widen(&Place::of(slot.place.variable), &default, range);
            }
        }
    }

    /// Gives the roles that receive the argument. A parameter with no role moves to the role of its
    /// arguments only if the function needs it nowhere else.
    fn pass_argument(&mut self, place: &Place, argument: &Given) -> Option<RoleSet> {
        let given = &argument.typed;
        let (variable, range) = (place.variable, given.term.range);
        let everyone = place.casting.actuals(place.formals);
        let mut ty = given.ty.clone();
        if given.is_none && !matches!(self.peek(place), Some(Type::Value(_))) {
            self.state(variable).is_awaited = true;
            return Some(self.peek(place)?.holders(self.names));
        } else if ty == Type::Unknown || !self.admit_function(place, &ty) {
            self.state(variable).is_poisoned = true;
            return None;
        } else if let Type::Value(value) = &mut ty
            && !self.state(variable).is_declared
        {
            let holders = value.holders & self.offered_to_caller(&argument.touches);
            if !holders.covers(everyone) {
                let offered = place.casting.inverse().actuals(holders & everyone);
                let earlier = std::mem::replace(&mut self.state(variable).offered, offered);
                self.has_changed |= earlier.is_empty() && !offered.is_empty();
                self.demand.add(variable, offered);
                value.constancy = Constancy::Varies;
            }
            *value = Value { holders: everyone, is_steered: false, ..self.controlled(variable, *value) };
        }
        if !self.widen(place, &ty, range) || !self.peek(place)?.accepts(&given.ty, self.names) {
            self.refuse_store(place, &given.ty, range);
        }
        self.peek(place).filter(|ty| *ty != Type::Unknown).map(|ty| ty.holders(self.names))
    }

    /// Where the caller was itself given the parameters that it passes on.
    fn offered_to_caller(&self, touches: &[Touch]) -> RoleSet {
        let offers = touches.iter().filter_map(|touch| match touch {
            Touch::Read(variable) => Some(self.states[variable.0 as usize].offered),
            _ => None,
        });
        offers.filter(|offered| !offered.is_empty()).fold(RoleSet::ALL, |all, offered| all & offered)
    }

    fn refuse_override(&mut self, range: Range, method: DefinitionId, what: &str) {
        let declared = self.names.scopes.definition(method);
        let (message, other) = if self.names.scopes.scope(declared.outer).kind == ScopeKind::Class {
            (
                format!(
                    "an override of `{}` {what} at other roles than the method that it overrides",
                    declared.name
                ),
                "the override",
            )
        } else {
            (
                format!("`{}` {what} at other roles than another function that this may call", declared.name),
                "defined here",
            )
        };
        let fault = self.fault(Code::RoleMismatch, range, message).related(self.name_span(method), other);
        self.report(fault.help("give both the same signature"));
    }

    fn parameters(
        &self,
        function: DefinitionId,
    ) -> impl Iterator<Item = (&'p str, ParameterKind, VariableId, Option<&'p Expr>)> {
        let declared = self.names.scopes.definition(function);
        let parameters = if let StmtKind::Function(syntax) = &declared.statement.kind {
            &syntax.parameters[..]
        } else {
            &[]
        };
        let names = &self.names.scopes.scope(declared.scope).names;
        parameters.iter().filter_map(|each| {
            Some((&*each.name, each.kind, *names.get(&*each.name)?, each.default.as_ref()))
        })
    }

    pub(super) fn dataclass_fields(&self, instance: &Instance) -> Vec<Slot<'p>> {
        let mut slots: Vec<Slot> = Vec::new();
        for class in self
            .names
            .lineage(instance)
            .rev()
            .filter(|class| self.has_decorator(class.definition, "dataclass"))
        {
            let StmtKind::Class(syntax) = &self.names.scopes.definition(class.definition).statement.kind
            else {
                continue;
            };
            for stmt in &syntax.body {
                if let StmtKind::AnnAssign { target, annotation, value } = &stmt.kind
                    && let Some(name) =
                        target.as_name().filter(|name| slots.iter().all(|slot| slot.name != *name))
                    && let Some(Member::Field(field, owner)) = self.names.member(&class, name, 0)
                    && !matches!(&annotation.kind, ExprKind::Subscript { value, .. } if value.last_name() == Some("ClassVar"))
                    && !matches!(self.names.scopes.variable(field).origins[..], [Origin::Definition(_), ..])
                {
                    slots.push(Slot {
                        name,
                        kind: ParameterKind::Plain,
                        place: self.field(field, owner),
                        default: value.as_deref(),
                    });
                }
            }
        }
        slots
    }
}

pub fn keyword(argument: &Argument) -> Option<String> {
    match &argument.kind {
        ArgumentKind::Keyword(keyword) => Some(keyword.to_string()),
        _ => None,
    }
}

/// The parameters that the argument at `position` may fill: one, unless something is unpacked.
fn takers(slots: &[Slot], arguments: &[&Argument], position: usize) -> Vec<usize> {
    use ParameterKind::{DoubleStar, KeywordOnly, Plain, PositionalOnly, Star};
    let is_plain = |argument: &&&Argument| {
        argument.kind == ArgumentKind::Positional && !matches!(argument.value.kind, ExprKind::Starred(_))
    };
    let placed = arguments.iter().take_while(is_plain).count();
    let is_named = |slot: &Slot| {
        matches!(slot.kind, Plain | KeywordOnly)
            && arguments
                .iter()
                .any(|argument| matches!(&argument.kind, ArgumentKind::Keyword(name) if **name == *slot.name))
    };
    let is_placed = |index: usize| index < placed && matches!(slots[index].kind, PositionalOnly | Plain);
    let those = |wanted: &dyn Fn(usize, &Slot) -> bool| {
        (0..slots.len()).filter(|&index| wanted(index, &slots[index])).collect::<Vec<_>>()
    };
    let (own, overflow) = match &arguments[position].kind {
        ArgumentKind::Positional if position < placed => {
            (those(&|index, _| index == position && is_placed(index)), Star)
        }
        ArgumentKind::Keyword(name) => (those(&|_, slot| slot.name == &**name && is_named(slot)), DoubleStar),
        ArgumentKind::Positional => {
            return those(&|index, slot| {
                matches!(slot.kind, PositionalOnly | Plain | Star) && !is_placed(index) && !is_named(slot)
            });
        }
        ArgumentKind::DoubleStar => {
            return those(&|index, slot| {
                matches!(slot.kind, Plain | KeywordOnly | DoubleStar) && !is_placed(index) && !is_named(slot)
            });
        }
    };
    if own.is_empty() { those(&|_, slot| slot.kind == overflow) } else { own }
}

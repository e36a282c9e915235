//! The roles in a type: `At`, channels, locks, choreographic classes, and whatever wraps them.

use super::Inference;
use super::types::Type;
use crate::choreography::names::{Meaning, Word};
use crate::choreography::program::{Annotated, Form, Instance, Metadatum, Nature, Position, Term};
use crate::choreography::{Casting, Role, RoleSet};
use crate::diagnostic::{Code, Diagnostic, Range, closest};
use crate::syntax::parse_expression;
use crate::syntax::tree::{ArgumentKind, Expr, ExprKind, Operator};

/// A type as projection will rewrite it, and what it declares if it mentions roles.
pub struct Annotation {
    pub term: Term,
    pub ty: Option<Type>,
}

const TRANSPARENT: &[&str] = &["ClassVar", "Final", "Optional", "Union"];
const SEQUENCES: &[&str] = &["Iterable", "List", "Sequence", "Tuple", "list", "tuple"];

impl Inference<'_, '_> {
    pub(super) fn annotation(&mut self, expr: &Expr) -> Annotation {
        let (form, ty) = match self.annotation_form(expr) {
            Ok(found) => found,
            Err(fault) => {
                self.report(*fault);
                (Form::Local(Vec::new()), Some(Type::Unknown))
            }
        };
        let holders = ty.as_ref().map_or(RoleSet::ALL, |ty| ty.holders(self.names));
        let ty = if self.involve(holders, expr.range) { ty } else { Some(Type::Unknown) };
        self.frame.is_spoilt |= ty == Some(Type::Unknown);
        let term = match form {
            Form::Local(parts) => Term::local(expr.range, holders, parts, Nature::Stable),
            form => Term::new(expr.range, holders, form, Nature::Stable),
        };
        Annotation { term: term.at(Position::Fixed), ty }
    }

    /// The name of a definition, which ends at `name_end`, as its endpoints will spell it.
    pub(super) fn reference(&mut self, instance: Instance, range: Range, name_end: u32) -> Form {
        if self.names.scopes.definition(instance.definition).parent.is_some() {
            return Form::Local(Vec::new());
        }
        self.frame.body.uses.push((instance.clone(), range.in_file(self.frame.file)));
        Form::Reference(instance, name_end)
    }

    fn annotation_form(&mut self, expr: &Expr) -> Result<(Form, Option<Type>), Box<Diagnostic>> {
        let (name, index) = match &expr.kind {
            ExprKind::Subscript { value, index } => (&**value, Some(&**index)),
            ExprKind::Binary { left, op: Operator::BitOr, right } => {
                return self.wrapper(expr, "Union", [&**left, right]);
            }
            ExprKind::List(members) => return self.wrapper(expr, "", members),
            _ if expr.as_str().is_some() => return self.wrapper(expr, "Union", &self.unquoted(expr)),
            _ => (expr, None),
        };
        let (scope, members) = (self.frame.scope, index.map_or(&[][..], Expr::members));
        match self.meaning(name) {
            Meaning::Word(
                word @ (Word::At
                | Word::Each
                | Word::Channel { .. }
                | Word::SharedLock
                | Word::SharedSemaphore),
            ) => self.word_type(word, expr, members),
            Meaning::Definition(definition) if let Some(class) = self.names.classes.get(&definition) => {
                let instance = match index {
                    _ if class.is_faulty => return Ok((Form::Local(Vec::new()), Some(Type::Unknown))),
                    Some(index) => self.names.cast_class(scope, definition, index)?,
                    None => Instance { definition, casting: Casting::default() },
                };
                Ok((
                    self.reference(instance.clone(), expr.range, name.range.end),
                    Some(Type::Object(instance)),
                ))
            }
            Meaning::Definition(definition) if self.names.is_alias(definition) => {
                let ty = self.alias_types.get(&definition).cloned();
                if let (Some(Type::Object(_)), Some(_)) = (&ty, index) {
                    let fault =
                        self.fault(Code::Unsupported, expr.range, "an alias cannot be given other roles");
                    return Err(Box::new(fault.help("name the class itself")));
                }
                let form = self.reference(
                    Instance { definition, casting: Casting::default() },
                    name.range,
                    name.range.end,
                );
                Ok((Form::Local(vec![Term::new(name.range, RoleSet::ALL, form, Nature::Stable)]), ty))
            }
            Meaning::Variable(variable) => {
                self.demand.add(variable, RoleSet::ALL);
                self.wrapper(expr, "", members)
            }
            meaning => match meaning.last_external_name().unwrap_or_default() {
                "Annotated" if !members.is_empty() => Ok(self.annotated(name, members)),
                "Callable" => Ok(self.callable_annotation(members)),
                "Literal" => Ok((Form::Local(Vec::new()), None)),
                wrapper => self.wrapper(expr, wrapper, members),
            },
        }
    }

    fn word_type(
        &mut self,
        word: Word,
        expr: &Expr,
        members: &[Expr],
    ) -> Result<(Form, Option<Type>), Box<Diagnostic>> {
        let (payload, ends) = match word {
            Word::At | Word::Each | Word::Channel { .. } => members.split_at(members.len().min(1)),
            _ => (&[][..], members),
        };
        let example = match (word, ends.len()) {
            (Word::At, count) if count != 1 => Some("At[int, A]"),
            (Word::Each, count) if count != 1 => Some("Each[int, Site]"),
            (Word::Channel { .. }, count) if count != 2 => Some("Channel[int, A, B]"),
            (_, 0) => Some("SharedLock[A, B]"),
            _ => None,
        };
        if let Some(example) = example {
            let message = format!("`{}` does not say which roles have it", self.text(expr.range));
            return Err(Box::new(
                self.fault(Code::Unsupported, expr.range, message).help(format!("write it like `{example}`")),
            ));
        }
        let roles = self.names.role_list(self.frame.scope, ends)?;
        self.vet_groups(word, &roles, expr.range)?;
        let mut parts = Vec::new();
        for payload in payload {
            let Annotation { term, ty } = self.annotation(payload);
            if ty.is_some_and(|ty| ty != Type::Unknown && ty.as_value(self.names).is_none()) {
                let fault = self.fault(
                    Code::Unsupported,
                    payload.range,
                    "this has several roles, so no one role can hold it",
                );
                return Err(Box::new(fault.help("pass channels, locks and choreographies as arguments")));
            }
            parts.push(term);
        }
        let ty = match (word, &roles[..]) {
            (Word::At, &[role]) if let Some(inner) = parts.pop() => {
                return Ok((Form::Located(Box::new(inner)), Some(Type::located(role))));
            }
            (Word::Each, &[group]) if let Some(inner) = parts.pop() => {
                return Ok((Form::Located(Box::new(inner)), Some(Type::Each(group))));
            }
            (Word::Channel { is_symmetric }, &[from, to]) => Type::Channel { from, to, is_symmetric },
            _ => Type::Lock(roles.iter().copied().collect()),
        };
        let role_term = |(end, role): (&Expr, Role)| {
            let quote = u32::from(end.as_str().is_some());
            let range = Range { start: end.range.start + quote, end: end.range.end - quote };
            Term::new(range, RoleSet::ALL, Form::Role(role), Nature::Stable)
        };
        parts.extend(ends.iter().zip(roles).map(role_term));
        Ok((Form::Local(parts), Some(ty)))
    }

    /// Any other generic type, which is where its arguments are.
    fn wrapper<'e>(
        &mut self,
        expr: &Expr,
        name: &str,
        members: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<(Form, Option<Type>), Box<Diagnostic>> {
        let members: Vec<_> = members.into_iter().map(|member| self.annotation(member)).collect();
        let mut types = members.iter().filter_map(|member| member.ty.as_ref());
        let is_apart =
            |first: &Type| types.try_fold(first.clone(), |all, ty| all.join(ty, self.names)).is_none();
        if matches!(name, "tuple" | "Tuple")
            && members.iter().find_map(|member| member.ty.as_ref()).is_some_and(is_apart)
        {
            return Ok(self.parts_annotation(members));
        }
        let (mut parts, mut found) = (Vec::new(), None::<Type>);
        for Annotation { term, ty } in members {
            parts.push(term);
            found = match (found, ty) {
                (Some(one), Some(other)) => Some(one.join(&other, self.names).ok_or_else(|| {
                    let (one, other) = (one.describe(self.names), other.describe(self.names));
                    let fault = self.fault(
                        Code::RoleMismatch,
                        expr.range,
                        format!("one value cannot hold both {one} and {other}"),
                    );
                    fault.help("keep them in separate variables or fields")
                })?),
                (one, other) => one.or(other),
            };
        }
        let ty = match found {
            None | Some(Type::Unknown | Type::Value(_)) => found,
            Some(_) if TRANSPARENT.contains(&name) => found,
            Some(Type::Object(class)) if matches!(name, "type" | "Type") => Some(Type::Class(class)),
            Some(member) if SEQUENCES.contains(&name) => Some(Type::Several(Box::new(member))),
            Some(member) => {
                let message = format!("{} cannot be kept in this type", member.describe(self.names));
                let fault = self.fault(Code::Unsupported, expr.range, message);
                return Err(Box::new(fault.help("keep it in a variable, a field, a list or a tuple")));
            }
        };
        Ok((Form::Local(parts), ty))
    }

    fn unquoted(&self, expr: &Expr) -> Option<Expr> {
        let text = expr.as_str()?;
        let offset = self.text(expr.range).find(text)?;
        parse_expression(text, expr.range.start + offset as u32)
    }

    fn annotated(&mut self, name: &Expr, members: &[Expr]) -> (Form, Option<Type>) {
        let Annotation { term: inner, ty } = self.annotation(&members[0]);
        let metadata: Vec<_> = members[1..].iter().map(|datum| self.metadatum(datum, ty.as_ref())).collect();
        if metadata.iter().all(|datum| matches!(datum, Metadatum::Other(_))) {
            return (Form::Local(vec![inner]), ty);
        }
        (Form::Annotated(Box::new(Annotated { name: name.range, inner, metadata })), ty)
    }

    fn metadatum(&mut self, expr: &Expr, annotated: Option<&Type>) -> Metadatum {
        let mut ty = annotated;
        while let Some(Type::Several(member)) = ty {
            ty = Some(member);
        }
        let (ExprKind::Call { callee, arguments }, Some(ty)) = (&expr.kind, ty) else {
            return Metadatum::Other(expr.range);
        };
        let names_roles = arguments.iter().any(|argument| argument.kind != ArgumentKind::Positional);
        if self.meaning(callee) != Meaning::Word(Word::Usage) || !names_roles {
            return Metadatum::Other(expr.range);
        }
        let (ends, roles) = (ty.holders(self.names), &self.names.roles);
        let mut strings = Vec::new();
        for argument in arguments {
            let ArgumentKind::Keyword(keyword) = &argument.kind else {
                strings.push((None, argument.value.range));
                continue;
            };
            if let Some(role) = roles.find(keyword).filter(|&role| ends.contains(role)) {
                strings.push((Some(role), argument.value.range));
            } else if *ty != Type::Unknown {
                let range = Range { end: argument.range.start + keyword.len() as u32, ..argument.range };
                let help = match closest(keyword, roles.names(ends)).filter(|_| roles.find(keyword).is_none())
                {
                    Some(name) => format!("did you mean `{name}`?"),
                    None => format!("a usage can be declared for {}", roles.list(ends)),
                };
                let message = format!("`{keyword}` is no end of {}", ty.describe(self.names));
                self.faults.push(self.fault(Code::BadUsage, range, message).help(help));
            }
        }
        Metadatum::Usage { range: expr.range, name: callee.range, strings }
    }
}

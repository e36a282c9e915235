//! The headings of classes and functions, with other roles' parameters gone, and imports that name
//! what the endpoints of sibling modules define.

use super::expression::Lifting;
use super::print::comment_after;
use super::text::{Clause, Code, Line, Text};
use super::{Projector, View};
use crate::choreography::program::{
    Definition, DefinitionId, Heading, Import, ImportedThing, Instance, Parameter, Term,
};
use crate::diagnostic::Range;
use crate::syntax::tree::ParameterKind;

impl Projector<'_> {
    /// A copy of the definition for each casting that gives this endpoint a part in it.
    pub(super) fn definition(&mut self, outer: &View, id: DefinitionId) -> Vec<Code> {
        let Some(definition) = self.program.definitions.get(&id).filter(|_| !self.omitted.contains(&id))
        else {
            return Vec::new();
        };
        if definition.parent.is_some() {
            return if definition.roles.contains(&outer.me) {
                self.version(outer, id, "")
            } else {
                Vec::new()
            };
        }
        let mut code = Vec::new();
        for casting in &definition.castings {
            let suffix = outer.naming.suffix(Instance { definition: id, casting: casting.clone() }, outer.me);
            if let (Some(suffix), Some(me)) = (suffix, casting.played_by(outer.me, definition.role_set())) {
                code.append(&mut self.version(&View { me, casting, ..*outer }, id, suffix));
            }
        }
        code
    }

    pub(super) fn import(&self, view: &View, import: &Import) -> Vec<Text> {
        let role = view.actual_name(view.me);
        let mut names = Vec::new();
        for imported in &import.names {
            let renamed = |suffix: &str| match &imported.rename {
                Some(rename) => format!("{}{suffix} as {rename}{suffix}", imported.name),
                None => format!("{}{suffix}", imported.name),
            };
            match imported.what {
                ImportedThing::ProjectedModule => {
                    names.push(format!(
                        "{}_{role} as {}",
                        imported.name,
                        imported.rename.as_ref().unwrap_or(&imported.name)
                    ));
                }
                ImportedThing::Definition(definition) => {
                    let castings = self
                        .program
                        .definitions
                        .get(&definition)
                        .into_iter()
                        .flat_map(|known| &known.castings);
                    let instances = castings.map(|casting| Instance { definition, casting: casting.clone() });
                    names.extend(
                        instances
                            .filter_map(|instance| view.naming.suffix(instance, view.casting.actual(view.me)))
                            .map(renamed),
                    );
                }
                ImportedThing::Value(holders) => {
                    names.extend(holders.contains(view.casting.actual(view.me)).then(|| renamed("")))
                }
            }
        }
        let statement = match &import.from {
            // The module may have work of its own for this role, so it is still imported.
            Some((module, true)) if names.is_empty() => match module
                .rfind('.')
                .map(|dot| module.split_at(dot + 1))
            {
                Some((package, name)) if package.starts_with('.') => {
                    let parent = package.trim_end_matches('.');
                    format!("from {} import {name}_{role}", if parent.is_empty() { package } else { parent })
                }
                _ => format!("import {module}_{role}"),
            },
            Some((module, true)) => format!("from {module}_{role} import {}", names.join(", ")),
            Some((module, false)) => format!("from {module} import {}", names.join(", ")),
            None => format!("import {}", names.join(", ")),
        };
        vec![Text::from(statement)]
    }

    fn version(&mut self, view: &View, id: DefinitionId, suffix: &str) -> Vec<Code> {
        let definition = &self.program.definitions[&id];
        let range = definition.span.range;
        let mut lifting = Lifting::new(view);
        let (keyword, type_parameters) = split_heading(view, definition);
        let named = Text::copied(keyword).then(suffix.to_owned()).then(Text::copied(type_parameters));
        let text = match &definition.heading {
            Heading::Alias(value) => {
                let (before, after) = (
                    Range { start: type_parameters.end, end: value.range.start },
                    Range { start: value.range.end, ..range },
                );
                let equals = Text::copied(if type_parameters.bytes().is_empty() {
                    Range { start: keyword.end, ..before }
                } else {
                    before
                });
                let text = named.then(equals).then(lifting.value(value)).then(Text::copied(after));
                return vec![Code::Line(Line::new(text, range).with_comments())];
            }
            Heading::Class { bases } => {
                let bases: Vec<_> = bases
                    .iter()
                    .filter(|base| base.holders.contains(view.me))
                    .map(|base| lifting.value(base))
                    .collect();
                if bases.is_empty() { named } else { named.then(Text::joined(bases, ", ").between("(", ")")) }
            }
            Heading::Function { parameters, returns, .. } => {
                let returns = returns.as_ref().map(|returns| {
                    Text::from(" -> ").then(if returns.holders.contains(view.me) {
                        lifting.in_place(returns)
                    } else {
                        "None".into()
                    })
                });
                named.then(signature(view, &mut lifting, parameters)).then(returns.unwrap_or_default())
            }
        };
        let decorator = |term: &Term| {
            Line::new(
                Text::from("@").then(lifting.in_place(term)),
                Range { start: term.range.start - 1, ..term.range },
            )
        };
        let mut lines: Vec<Line> =
            definition.decorators.iter().map(decorator).chain([Line::new(text, range)]).collect();
        if definition.parent.is_none() && !view.casting.is_identity() {
            let cast: Vec<_> = definition.roles.iter().map(|&formal| view.actual_name(formal)).collect();
            let (me, formal) = (view.actual_name(view.me), view.program.names.name(view.me));
            let comment = format!(
                "# `{}` with the roles {}, in which {me} plays {formal}.",
                definition.name,
                cast.join(", ")
            );
            lines.insert(0, Line::new(comment, lines[0].origin));
        }
        lines[0].leads = true;
        let is_async = matches!(definition.heading, Heading::Function { is_async: true, .. });
        let body =
            self.body(&View { roles: definition.role_set(), is_async, ..*view }, &definition.body, Some(id));
        let heading = lines.pop().map(|heading| Code::Definition(Clause { heading, body }));
        lines.into_iter().map(Code::Line).chain(heading).collect()
    }
}

/// The heading up to the end of its name, and its type parameters.
fn split_heading(view: &View, definition: &Definition) -> (Range, Range) {
    let range = definition.span.range;
    let text = view.source.slice(range);
    let after_name = text.find(['(', '[', ':', '=']).unwrap_or(text.len());
    let mut depth = 0;
    let is_inside = |&c: &u8| {
        let was_inside = depth > 0;
        depth += i32::from(c == b'[') - i32::from(c == b']');
        was_inside || depth > 0
    };
    let length = text.as_bytes()[after_name..].iter().copied().take_while(is_inside).count();
    let start = range.start as usize;
    (
        Range::new(start, start + text[..after_name].trim_end().len()),
        Range::new(start + after_name, start + after_name + length),
    )
}

/// The parameters that this role has, in brackets. Each has a line if any has a comment.
fn signature(view: &View, lifting: &mut Lifting, parameters: &[Parameter]) -> Text {
    let kept: Vec<_> = parameters.iter().filter(|parameter| parameter.holders.contains(view.me)).collect();
    let mut entries: Vec<(Text, Option<Range>)> = Vec::new();
    for (index, parameter) in kept.iter().enumerate() {
        let before = index.checked_sub(1).map(|before| kept[before].kind);
        let stars = match parameter.kind {
            ParameterKind::Star => "*",
            ParameterKind::DoubleStar => "**",
            _ => "",
        };
        if parameter.kind == ParameterKind::KeywordOnly
            && !matches!(before, Some(ParameterKind::Star | ParameterKind::KeywordOnly))
        {
            entries.push(("*".into(), None));
        }
        let mut text = Text::from(parameter.name.clone());
        if let Some(annotation) = &parameter.annotation {
            text = text.then(": ").then(lifting.in_place(annotation));
        }
        text = Text::from(stars).then(text.standing_for(parameter.range));
        if let Some(default) = &parameter.default {
            text = text
                .then(if parameter.annotation.is_some() { " = " } else { "=" })
                .then(lifting.in_place(default));
        }
        entries.push((text, comment_after(view.source, parameter.range.end)));
        if parameter.kind == ParameterKind::PositionalOnly
            && kept.get(index + 1).is_none_or(|next| next.kind != parameter.kind)
        {
            entries.push(("/".into(), None));
        }
    }
    if entries.iter().all(|entry| entry.1.is_none()) {
        return Text::joined(entries.into_iter().map(|entry| entry.0), ", ").between("(", ")");
    }
    let line = |(text, comment): (Text, Option<Range>)| {
        text.between("\n    ", ",")
            .then(comment.map(|comment| Text::from("  ").then(Text::copied(comment))).unwrap_or_default())
    };
    Text::joined(entries.into_iter().map(line), "").between("(", "\n)")
}

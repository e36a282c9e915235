//! One role's part in an expression. What the role computes stays where it stands. What it only helps
//! with, such as a send, is lifted into a statement before it, and so is anything that Python would
//! have evaluated earlier still, into a temporary.

use super::View;
use super::text::Text;
use crate::choreography::program::{
    Annotated, Call, Filler, Form, Instance, Message, Metadatum, Nature, Passed, Position, Style, Term, Verb,
};
use crate::diagnostic::Range;
use crate::syntax::breaks_outside_brackets;

/// Projects the expressions of one statement.
pub struct Lifting<'v> {
    view: &'v View<'v>,
    lifted: Vec<Lifted>,
    temporaries: usize,
    /// Inside a target, from which nothing may be lifted.
    is_inline: bool,
    /// Whether a receive or a call is lifted too, though the role could make it in place.
    lifts_all: bool,
    has_left_a_message: bool,
}

struct Lifted {
    temporary: Option<String>,
    text: Text,
    /// Whether it leaves every variable and object as it was.
    is_harmless: bool,
}

impl<'v> Lifting<'v> {
    pub fn new(view: &'v View<'v>) -> Self {
        Self {
            view,
            lifted: Vec::new(),
            temporaries: 0,
            is_inline: false,
            lifts_all: false,
            has_left_a_message: false,
        }
    }

    /// One that leaves the role nothing but its own work to do in place.
    pub fn of_all_messages(view: &'v View<'v>) -> Self {
        Self { lifts_all: true, ..Self::new(view) }
    }

    /// Whether something that should have been lifted could not be.
    pub fn has_left_a_message(&self) -> bool {
        self.has_left_a_message
    }

    /// The send of `message`, with `text` in place of its value.
    pub fn send_instead(&mut self, range: Range, message: &Message, text: Text) -> Text {
        let channel = self.value(&message.channel);
        self.method(message, channel).then(text.between("(", ")")).standing_for(range)
    }

    /// The statements lifted so far, in order.
    pub fn take_statements(&mut self) -> Vec<Text> {
        let statement = |Lifted { temporary, text, .. }| match temporary {
            Some(name) => Text::from(name).then(" = ").then(text),
            None => text,
        };
        self.lifted.drain(..).map(statement).collect()
    }

    /// The value of `term`, fit to stand by itself.
    pub fn whole(&mut self, term: &Term) -> Text {
        let text = self.value(term);
        self.bracketed(term, text)
    }

    /// As [`Self::whole`], where no statement can stand before it.
    pub fn in_place(&mut self, term: &Term) -> Text {
        let (mark, outer) = (self.lifted.len(), std::mem::replace(&mut self.is_inline, true));
        let text = self.whole(term);
        self.is_inline = outer;
        self.fold(mark, text)
    }

    /// The value of `term`, at a role that has it.
    pub fn value(&mut self, term: &Term) -> Text {
        match &term.form {
            Form::Local(parts) => {
                let texts = self.in_order(parts.iter().map(|part| (part, true)));
                self.splice(term.range, parts.iter().zip(texts.into_iter().flatten()))
            }
            Form::Located(inner) => {
                let text = self.value(inner);
                let had_brackets =
                    self.view.source.slice(Range { end: inner.range.start, ..term.range }).starts_with('(');
                if had_brackets && !self.stands_alone(term.range) {
                    text.between("(", ")")
                } else {
                    self.bracketed(inner, text)
                }
            }
            Form::Message(_) | Form::Call(_) => {
                let mut text = self.joint(term);
                if self.lifts_all {
                    let saved = self.save(&Term::verbatim(term.range, term.holders), &mut text);
                    self.lifted.push(Lifted { is_harmless: matches!(&term.form, Form::Message(message) if self.is_harmless(message)), ..saved });
                }
                text
            }
            Form::Role(role) => Text::from(self.view.actual_name(*role).to_owned()).standing_for(term.range),
            Form::Reference(instance, name_end) => self.reference(term.range, instance, *name_end),
            Form::Annotated(annotated) => self.annotated(annotated).standing_for(term.range),
            Form::Parts(parts, filler) => {
                let me = self.view.me;
                let filler = match filler {
                    Filler::Nothing => Text::from("None"),
                    Filler::Discard => Text::from(self.view.naming.discard.clone()),
                };
                let texts = self.in_order(parts.iter().map(|part| (part, part.holders.contains(me))));
                let texts = texts.into_iter().map(|text| text.unwrap_or_else(|| filler.clone()));
                self.splice(term.range, parts.iter().zip(texts))
            }
            Form::Spelt(text) => Text::from(text.clone()),
        }
    }

    /// Lifts out what this role does towards `term`, whose value it does not need.
    pub fn effects(&mut self, term: &Term) {
        let me = self.view.me;
        match &term.form {
            Form::Local(parts) => parts.iter().for_each(|part| self.effects(part)),
            Form::Located(inner) => self.effects(inner),
            Form::Message(message) if me == message.sender || me == message.receiver => {
                let text = self.joint(term);
                let text = self.bracketed(term, text);
                let is_harmless = self.is_harmless(message);
                self.lifted.push(Lifted { temporary: None, text, is_harmless });
            }
            Form::Message(message) => {
                let options = message.options.iter().map(|option| &option.value);
                [&message.channel, &message.value]
                    .into_iter()
                    .chain(options)
                    .for_each(|part| self.effects(part))
            }
            Form::Call(call) if call.callers.contains(me) => {
                let text = self.joint(term);
                let text = self.bracketed(term, text);
                self.lifted.push(Lifted { temporary: None, text, is_harmless: false });
            }
            Form::Call(call) => {
                self.effects(&call.callee);
                call.arguments.iter().for_each(|argument| self.effects(&argument.value));
            }
            // No other role would compute this one's part.
            Form::Parts(parts, Filler::Nothing) => parts.iter().for_each(|part| match part.form {
                Form::Local(_) | Form::Located(_)
                    if part.holders.contains(me) && part.nature > Nature::Lookup =>
                {
                    let text = self.whole(part);
                    self.lifted.push(Lifted { temporary: None, text, is_harmless: false });
                }
                _ => self.effects(part),
            }),
            Form::Parts(parts, Filler::Discard) => parts.iter().for_each(|part| self.effects(part)),
            Form::Role(_) | Form::Reference(..) | Form::Annotated(_) | Form::Spelt(_) => {}
        }
    }

    /// Goes through `parts` as Python would. Gives a text for each that is marked as needed.
    pub fn in_order<'t>(&mut self, parts: impl IntoIterator<Item = (&'t Term, bool)>) -> Vec<Option<Text>> {
        let mut texts: Vec<Option<Text>> = Vec::new();
        // The texts that are still to be evaluated, and would be overtaken by anything lifted now.
        let mut exposed: Vec<(usize, &Term)> = Vec::new();
        for (part, is_needed) in parts {
            let mark = self.lifted.len();
            let is_pinned =
                matches!(part.position, Position::Fixed | Position::Conditional | Position::Enclosed);
            let outer = self.is_inline;
            self.is_inline |= is_pinned;
            let mut text = if is_needed { Some(self.value(part)) } else { (self.effects(part), None).1 };
            if self.lifted.len() > mark {
                let is_harmless = self.lifted[mark..].iter().all(|lifted| lifted.is_harmless);
                let is_overtaken =
                    |&(_, earlier): &(usize, &Term)| !(is_harmless && earlier.nature <= Nature::Lookup);
                let cannot_be_saved = |earlier: &(usize, &Term)| {
                    is_overtaken(earlier)
                        && (earlier.1.position == Position::Fixed
                            || (earlier.1.position == Position::Formatted && !is_harmless))
                };
                if is_needed && (self.is_inline || exposed.iter().any(cannot_be_saved)) {
                    text = text.map(|text| self.fold(mark, text));
                } else {
                    let overtaken: Vec<_> = exposed.extract_if(.., |earlier| is_overtaken(earlier)).collect();
                    let saves: Vec<_> = overtaken
                        .into_iter()
                        .filter_map(|(index, earlier)| Some(self.save(earlier, texts[index].as_mut()?)))
                        .collect();
                    self.lifted.splice(mark..mark, saves);
                }
            }
            self.is_inline = outer;
            let is_read_through =
                matches!(part.position, Position::Formatted | Position::Unpacked | Position::UnpackedMapping);
            if is_needed && (part.nature > Nature::Stable || is_read_through) {
                exposed.push((texts.len(), part));
            }
            texts.push(text);
        }
        texts
    }

    /// Replaces `text` with a temporary, and gives the statement that sets it.
    fn save(&mut self, term: &Term, text: &mut Text) -> Lifted {
        self.temporaries += 1;
        let name = self.view.naming.temporary(self.temporaries);
        let saved = std::mem::replace(text, Text::from(name.clone()).standing_for(term.range));
        let text = match term.position {
            Position::Unpacked => saved.between("[*(", ")]"),
            Position::UnpackedMapping => saved.between("{**(", ")}"),
            _ => self.bracketed(term, saved),
        };
        Lifted { temporary: Some(name), text, is_harmless: term.nature <= Nature::Pure }
    }

    /// Puts what was lifted since `mark` back into the expression, as `(first, second, value)[-1]`.
    fn fold(&mut self, mark: usize, value: Text) -> Text {
        if self.lifted.len() == mark {
            return value;
        }
        self.has_left_a_message = true;
        let step = |Lifted { temporary, text, .. }| match temporary {
            Some(name) => Text::from(name).then(" := ").then(text.between("(", ")")),
            None => text,
        };
        Text::joined(self.lifted.drain(mark..).map(step).chain([value]), ", ").between("(", ")[-1]")
    }

    /// While a role awaits, its other tasks may change anything.
    fn is_harmless(&self, message: &Message) -> bool {
        if self.view.me == message.sender {
            return message.value.nature <= Nature::Pure && message.verb != Verb::Scatter;
        }
        !self.view.is_async && message.options.iter().all(|option| option.value.nature <= Nature::Pure)
    }

    /// This role's end of a message, or its part in a call.
    fn joint(&mut self, term: &Term) -> Text {
        match &term.form {
            Form::Message(message) => self.message(term.range, message),
            Form::Call(call) => self.call(term.range, call),
            _ => self.value(term),
        }
    }

    fn message(&mut self, range: Range, message: &Message) -> Text {
        let is_sender = self.view.me == message.sender;
        let options = message.options.iter().map(|option| (&option.value, !is_sender));
        let mut texts = self
            .in_order([(&message.channel, true), (&message.value, is_sender)].into_iter().chain(options))
            .into_iter();
        let channel = texts.next().flatten().unwrap_or_default();
        let value = texts.next().flatten().map(|text| self.argument(&message.value, text));
        let arguments = value.into_iter().chain(self.arguments(&message.options, texts));
        let arguments = Text::joined(arguments, ", ").between("(", ")");
        let method = self.method(message, channel);
        if self.view.is_async && !is_sender {
            Self::awaited(range, method, arguments)
        } else {
            method.then(arguments).standing_for(range)
        }
    }

    /// The method of `channel` that this role calls. A member has one peer, like any other role.
    fn method(&self, message: &Message, channel: Text) -> Text {
        let Message { method, verb, .. } = *message;
        if matches!(message.channel.form, Form::Spelt(_)) {
            channel.then(".").then(verb.name())
        } else if self.view.program.names.is_group(self.view.me) && verb != Verb::Select {
            let before_name = Range { end: method.end - verb.name().len() as u32, ..method };
            self.splice(before_name, [(&message.channel, channel)]).then(Verb::Com.name())
        } else {
            self.splice(method, [(&message.channel, channel)])
        }
    }

    /// A call of the `async` twin of `method`.
    fn awaited(range: Range, method: Text, arguments: Text) -> Text {
        Text::from("await ").then(method.then("_async").then(arguments).standing_for(range))
    }

    /// Brackets an `await` that the source lacks, if `whole` goes on to look into its value or call it.
    fn before_trailer(&self, whole: Range, part: &Term, text: Text) -> Text {
        let source = self.view.source;
        let is_followed = || {
            let lines = source.slice(Range { start: part.range.end.min(whole.end), ..whole }).lines();
            (lines.map(|line| line.trim_start_matches([' ', '\t', '\\'])))
                .find(|line| !line.is_empty() && !line.starts_with('#'))
                .is_some_and(|next| next.starts_with(['.', '[', '(']))
        };
        let is_joint = matches!(part.form, Form::Message(_) | Form::Call(_));
        if self.view.is_async && is_joint && is_followed() && text.spelling(source).starts_with("await ") {
            text.between("(", ")")
        } else {
            text
        }
    }

    fn call(&mut self, whole: Range, call: &Call) -> Text {
        let me = self.view.me;
        let range = if let Style::Driven(inner) = call.style { inner } else { whole };
        let arguments =
            call.arguments.iter().map(|argument| (&argument.value, argument.receivers.contains(me)));
        let texts = self.in_order([(&call.callee, true)].into_iter().chain(arguments));
        let is_as_written = matches!(call.style, Style::Plain | Style::Driven(_));
        if is_as_written && texts.iter().all(Option::is_some) && !call.arguments.is_empty() {
            let terms =
                [&call.callee].into_iter().chain(call.arguments.iter().map(|argument| &argument.value));
            return self.splice(whole, terms.zip(texts.into_iter().flatten())).standing_for(whole);
        }
        let mut texts = texts.into_iter();
        let head = self.splice(call.head, texts.next().flatten().map(|callee| (&call.callee, callee)));
        let arguments = Text::joined(self.arguments(&call.arguments, texts), ", ").between("(", ")");
        let text = match call.style {
            Style::Awaited => return Self::awaited(range, head, arguments),
            // A property is called with no brackets.
            _ if call.head == range => head,
            _ => head.then(arguments),
        };
        let (before, after) = (Range { end: range.start, ..whole }, Range { start: range.end, ..whole });
        Text::copied(before).then(text.standing_for(range)).then(Text::copied(after))
    }

    /// Those of `passed` that have a text, with their keywords.
    fn arguments(&self, passed: &[Passed], texts: impl Iterator<Item = Option<Text>>) -> Vec<Text> {
        let kept = passed.iter().zip(texts).filter_map(|(argument, text)| {
            let keyword = argument.keyword.as_ref().map(|keyword| Text::from(format!("{keyword}=")));
            Some(keyword.unwrap_or_default().then(self.argument(&argument.value, text?)))
        });
        kept.collect()
    }

    fn argument(&self, term: &Term, text: Text) -> Text {
        match term.position {
            Position::Unpacked => Text::from("*").then(text),
            Position::UnpackedMapping => Text::from("**").then(text),
            _ if term.needs_brackets => text.between("(", ")"),
            _ => text,
        }
    }

    fn reference(&self, range: Range, instance: &Instance, name_end: u32) -> Text {
        let Some(suffix) = self.view.suffix(instance) else {
            return Text::from("object").standing_for(range);
        };
        Text::copied(Range { end: name_end, ..range }).then(suffix.to_owned()).standing_for(range)
    }

    /// Keeps of each `Usage` the string for this role.
    fn annotated(&mut self, annotated: &Annotated) -> Text {
        let me = self.view.me;
        let narrowed = |datum: &Metadatum| match datum {
            Metadatum::Other(range) => Some(Text::copied(*range)),
            Metadatum::Usage { range, name, strings } => {
                let for_role = |role| strings.iter().find(|string| string.0 == role);
                let string = for_role(Some(me)).or_else(|| for_role(None))?.1;
                Some(Text::copied(*name).then(Text::copied(string).between("(", ")")).standing_for(*range))
            }
        };
        let mut members: Vec<Text> = annotated.metadata.iter().filter_map(narrowed).collect();
        let inner = self.value(&annotated.inner);
        if members.is_empty() {
            return inner;
        }
        members.insert(0, inner);
        Text::copied(annotated.name).then(Text::joined(members, ", ").between("[", "]"))
    }

    /// The text of `range`, with each part replaced.
    fn splice<'t>(&self, range: Range, parts: impl IntoIterator<Item = (&'t Term, Text)>) -> Text {
        let mut parts: Vec<_> = parts
            .into_iter()
            .map(|(part, text)| {
                (self.with_idle_brackets(range, part), self.before_trailer(range, part, text))
            })
            .collect();
        parts.sort_by_key(|(part, _)| part.start);
        let (mut spliced, mut start) = (Text::default(), range.start);
        for (part, text) in parts {
            spliced = spliced.then(Text::copied(Range { start, end: part.start })).then(text);
            start = part.end;
        }
        spliced.then(Text::copied(Range { start, ..range }))
    }

    /// The range of `part`, and the brackets of `(lock @ A()).acquire` that it will no longer need.
    fn with_idle_brackets(&self, whole: Range, part: &Term) -> Range {
        let source = self.view.source;
        let is_name = |inner: &Term| {
            source.slice(inner.range).split('.').all(|name| {
                name.starts_with(|c: char| !c.is_numeric())
                    && name.chars().all(|c| c.is_alphanumeric() || c == '_')
            })
        };
        let is_idle = matches!(&part.form, Form::Located(inner) if is_name(inner))
            && source.slice(Range { end: part.range.start, ..whole }) == "("
            && source.slice(Range { start: part.range.end, ..whole }).starts_with(").");
        if is_idle { Range { start: whole.start, end: part.range.end + 1 } } else { part.range }
    }

    pub fn bracketed(&self, term: &Term, text: Text) -> Text {
        let is_broken = self.view.source.slice(term.range).contains('\n')
            && breaks_outside_brackets(&text.spelling(self.view.source));
        if term.needs_brackets || is_broken { text.between("(", ")") } else { text }
    }

    /// Whether `range` is a whole argument, member, condition or right-hand side.
    fn stands_alone(&self, range: Range) -> bool {
        let text = &self.view.source.text;
        let (before, after) = (
            text[..range.start as usize].trim_end_matches(' '),
            text[range.end as usize..].trim_start_matches(' '),
        );
        let is_comparison = ["==", "!=", "<=", ">="].iter().any(|operator| before.ends_with(operator));
        let opens = (before.ends_with(['(', '[', ',', '=']) && !is_comparison) || before.ends_with("return");
        let is_condition = (before.ends_with("if") || before.ends_with("while")) && after.starts_with(':');
        is_condition || (opens && (after.is_empty() || after.starts_with([')', ']', ',', '\n', '#'])))
    }
}

//! The typing rules, which `docs/generators.md` states.

use super::classifiers::{
    Constraints, EVERY_LEVEL, Escape, Inclusion, Level, NODE_COST, Subtype, Type, Variable,
};
use super::shapes::{Clash, Head, Shape, Shapes};
use super::tree::{Binder, Construct, Generator, Kind, Operator, Term, TermId};
use crate::diagnostic::{Code, Diagnostic, Range};
use crate::usage::MAX_DEPTH;
use crate::verify::{Meter, Reason};
use rustc_hash::FxHashMap;
use std::ops::RangeInclusive;

const BUDGET: u64 = 30_000_000;

/// A polymorphic `let` types its function anew at each use, which can take exponential time. One type
/// for each function mostly does, so that is tried first.
pub fn faults(generator: &Generator) -> Vec<Diagnostic> {
    let limit = format!("typing this generator takes more than the limit of {BUDGET} units of work");
    match Inference::run(generator, false) {
        Err(_) => {
            let start = generator[generator.root].range.start;
            vec![Diagnostic::new(Code::Syntax, Range { start, end: start }.in_file(generator.file), limit)]
        }
        Ok(faults) if faults.is_empty() => faults,
        Ok(faults) => Inference::run(generator, true).unwrap_or_else(|_| {
            let note = format!("each function was given one type for all its uses, since otherwise {limit}");
            faults.into_iter().map(|fault| fault.note(&note)).collect()
        }),
    }
}

type Typed<T = Type> = Result<T, Reason>;

#[derive(Clone, Copy)]
enum Meaning {
    Value(Type, Level),
    /// With its index among the constraints' variables.
    Generated(Shape, usize),
    Polymorphic {
        function: TermId,
        is_used: bool,
    },
    Continuation(Continuation),
}

#[derive(Clone, Copy)]
struct Continuation {
    hole: Type,
    /// The parts of the jump that captured it.
    target: [Type; 3],
    /// The effect beyond the target if the rest of the continuation jumps, and otherwise none.
    effect: Shape,
    level: Level,
}

/// The body of a `reset0`, a `shift0` or a function.
#[derive(Clone, Copy)]
struct Body {
    effect: Type,
    level: Level,
    /// The `reset0` that delimits it, if that is in sight.
    reset: Option<usize>,
}

/// What has run so far directly under one `reset0`.
struct Reset {
    /// The one around it, until something may have jumped and been resumed elsewhere.
    outer: Option<usize>,
    /// The effect of all that follows its latest `shift0`.
    later: Option<Shape>,
}

struct Inference<'a> {
    generator: &'a Generator<'a>,
    is_polymorphic: bool,
    shapes: Shapes,
    constraints: Constraints,
    /// No function is typed within itself, so a binder has one meaning at a time.
    meanings: FxHashMap<Binder, Meaning>,
    resets: Vec<Reset>,
    body: Body,
    level: Level,
    depth: u32,
    faults: Vec<Diagnostic>,
}

impl<'a> Inference<'a> {
    fn run(generator: &'a Generator, is_polymorphic: bool) -> Typed<Vec<Diagnostic>> {
        let (mut shapes, mut constraints) = (Shapes::new(Meter::untimed(BUDGET)), Constraints::default());
        let body =
            Body { effect: constraints.add(shapes.add(Head::Pure, &[]), 0, None), level: 0, reset: None };
        let (meanings, resets, faults) = Default::default();
        let mut inference = Self {
            generator,
            is_polymorphic,
            shapes,
            constraints,
            meanings,
            resets,
            body,
            level: 0,
            depth: 0,
            faults,
        };
        let computed = inference.shapes.unknown();
        inference.code(generator.root, computed)?;
        let Self { mut shapes, constraints, mut faults, .. } = inference;
        faults.extend(constraints.solve(&mut shapes)?.iter().map(|found| escape(generator, found)));
        faults.sort_by_key(|fault| (fault.span, fault.code));
        faults.dedup_by_key(|fault| (fault.span, fault.code));
        Ok(faults)
    }

    fn term(&mut self, id: TermId) -> Typed {
        self.depth += 1;
        self.shapes.meter.spend(if self.depth > 4 * MAX_DEPTH { usize::MAX } else { 3 * NODE_COST })?;
        let &Term { kind, ref parts, range, .. } = &self.generator[id];
        let found = match kind {
            Kind::Number(_) => self.plain(Head::Integer),
            Kind::Invalid => self.plain(Head::Unknown),
            Kind::Variable(binder) => self.variable(binder, range)?,
            Kind::Function(parameter) => {
                let (given, effect) = (self.plain(Head::Unknown), self.plain(Head::Unknown));
                self.meanings.insert(parameter, Meaning::Value(given, self.level));
                let result = self.within(effect, None, |this| this.term(parts[0]))?;
                self.compound(Head::Function, [given, result, effect])
            }
            Kind::Recursive(itself) => {
                let assumed = self.plain(Head::Unknown);
                self.meanings.insert(itself, Meaning::Value(assumed, self.level));
                self.fit(parts[0], assumed)?
            }
            Kind::Apply => self.application(id)?,
            Kind::Let(name) => self.definition(name, parts[0], parts[1])?,
            Kind::If => {
                self.plainly(parts[0], Head::Boolean)?;
                let either = self.plain(Head::Unknown);
                self.fit(parts[1], either)?;
                self.fit(parts[2], either)?
            }
            Kind::Compute(operator) => {
                parts.iter().try_for_each(|&part| self.plainly(part, Head::Integer))?;
                self.plain(if matches!(operator, Operator::Equal | Operator::Less) {
                    Head::Boolean
                } else {
                    Head::Integer
                })
            }
            Kind::Reset => self.reset(parts[0], range)?,
            Kind::Shift(name) => self.shift(name, parts[0], range)?,
            Kind::Throw(name) => self.throw(name, parts[0], range)?,
            Kind::Build(construct) => self.build(construct, parts, range)?,
        };
        self.depth -= 1;
        Ok(found)
    }

    fn variable(&mut self, binder: Binder, at: Range) -> Typed {
        Ok(match self.meanings[&binder] {
            Meaning::Value(given, level) if level == self.level => given,
            // A value knows nothing of the variables bound since, so it can only pass them on.
            Meaning::Value(given, level) => {
                let (wanted, extra) = (self.fresh(self.constraints.shape(given)), self.plain(Head::Unknown));
                self.constraints.subtypes.push(Subtype {
                    given,
                    wanted,
                    extra: Some((extra, level)),
                    at,
                    guard: None,
                });
                wanted
            }
            Meaning::Generated(computed, index) => {
                let used = self.code_of(computed);
                self.constraints.variables[index].uses.push((used, at));
                used
            }
            Meaning::Polymorphic { function, .. } => {
                self.meanings.insert(binder, Meaning::Polymorphic { function, is_used: true });
                self.term(function)?
            }
            // The parser lets only `throw` name one.
            Meaning::Continuation(_) => self.plain(Head::Unknown),
        })
    }

    fn definition(&mut self, name: Binder, value: TermId, scope: TermId) -> Typed {
        let meaning = match self.generator[value].kind {
            Kind::Function(_) | Kind::Recursive(_) if self.is_polymorphic => {
                Meaning::Polymorphic { function: value, is_used: false }
            }
            Kind::Variable(other) if matches!(self.meanings[&other], Meaning::Polymorphic { .. }) => {
                Meaning::Polymorphic { function: value, is_used: false }
            }
            _ => Meaning::Value(self.term(value)?, self.level),
        };
        self.meanings.insert(name, meaning);
        let found = self.term(scope)?;
        if let Meaning::Polymorphic { is_used: false, .. } = self.meanings[&name] {
            self.term(value)?;
        }
        Ok(found)
    }

    fn application(&mut self, id: TermId) -> Typed {
        let generator = self.generator;
        let (mut callee, mut calls) = (id, Vec::new());
        while let Term { kind: Kind::Apply, parts, range, .. } = &generator[callee] {
            calls.push((parts[1], *range));
            callee = parts[0];
        }
        // The body of a polymorphic function is typed in place, where its `reset0`s are in sight.
        if let Kind::Variable(binder) = generator[callee].kind
            && let Meaning::Polymorphic { function, .. } = self.meanings[&binder]
        {
            self.meanings.insert(binder, Meaning::Polymorphic { function, is_used: true });
            let (mut rest, mut arguments) = (function, Vec::new());
            while let Kind::Function(parameter) = generator[rest].kind
                && let Some((argument, _)) = calls.pop()
            {
                arguments.push((parameter, Meaning::Value(self.term(argument)?, self.level)));
                rest = generator[rest].parts[0];
            }
            self.meanings.extend(arguments);
            callee = rest;
        }
        let (mut function, mut at) = (self.term(callee)?, generator[callee].range);
        while let Some((argument, call)) = calls.pop() {
            let [parameter, result, effect] = self.parts(function, Head::Function, at)?;
            self.fit(argument, parameter)?;
            self.perform(effect, call)?;
            (function, at) = (result, call);
        }
        Ok(function)
    }

    fn build(&mut self, construct: Construct, parts: &[TermId], at: Range) -> Typed {
        let [integer, unit, first, last] =
            [Head::Integer, Head::Unit, Head::Unknown, Head::Unknown].map(|head| self.shapes.add(head, &[]));
        let arrow = self.shapes.add(Head::Arrow, &[first, last]);
        let (operands, computed) = match construct {
            Construct::Integer => {
                return self.plainly(parts[0], Head::Integer).map(|()| self.code_of(integer));
            }
            Construct::Compute(_) | Construct::Get(_) => (vec![integer; parts.len()], integer),
            Construct::Set(_) => (vec![integer; parts.len()], unit),
            Construct::Function(_) => (vec![last], arrow),
            Construct::Apply => (vec![arrow, first], last),
            Construct::Let(_) | Construct::Sequence => (vec![first, last], last),
            Construct::For(_) => (vec![integer, integer, last], unit),
        };
        let (built, level) = (self.code_of(computed), self.level);
        for (index, (&part, &operand)) in parts.iter().zip(&operands).enumerate() {
            if let Some(binder) = construct.binder().filter(|_| index + 1 == parts.len()) {
                let bound = if matches!(construct, Construct::For(_)) { integer } else { first };
                self.meanings.insert(binder, Meaning::Generated(bound, self.constraints.variables.len()));
                self.open_scope(Some(binder), Vec::new());
            }
            let found = self.code(part, operand)?;
            self.level = level;
            self.include(found, built, 0..=level, at, None);
        }
        Ok(built)
    }

    /// It is a binder too, of whatever a `throw` will have bound round its continuation.
    fn reset(&mut self, body: TermId, at: Range) -> Typed {
        let (computed, level) = (self.shapes.unknown(), self.level);
        let (result, beyond) = (self.code_of(computed), self.plain(Head::Unknown));
        self.resets.push(Reset { outer: self.body.reset, later: None });
        self.expect_effect(self.constraints.shape(beyond), at)?;
        let [answer, inserted] =
            [(); 2].map(|()| self.constraints.add(self.constraints.shape(result), level + 1, None));
        self.open_scope(None, vec![(inserted, at)]);
        let effect = self.compound(Head::Jump, [answer, inserted, beyond]);
        self.within(effect, Some(self.resets.len() - 1), |this| this.fit(body, answer))?;
        self.level = level;
        self.include(answer, result, 0..=level, at, None);
        self.pass_on(beyond, None, None, at);
        Ok(result)
    }

    fn shift(&mut self, name: Binder, body: TermId, at: Range) -> Typed {
        let target @ [answer, _, beyond] = self.parts(self.body.effect, Head::Jump, at)?;
        let (mut effect, mut outer) = (self.constraints.shape(beyond), None);
        self.expect_effect(self.constraints.shape(self.body.effect), at)?;
        if let Some(reset) = self.body.reset {
            let (later, own) = (self.shapes.unknown(), self.shapes.unknown());
            let unified = self.shapes.unify_if_jumps(later, own, effect);
            self.report(unified, None, at)?;
            self.resets[reset].later = Some(later);
            (effect, outer) = (own, self.resets[reset].outer.take());
        }
        let computed = self.shapes.unknown();
        let hole = self.code_of(computed);
        self.meanings
            .insert(name, Meaning::Continuation(Continuation { hole, target, effect, level: self.level }));
        self.within(beyond, outer, |this| this.fit(body, answer))?;
        Ok(hole)
    }

    fn throw(&mut self, name: Binder, value: TermId, at: Range) -> Typed {
        let Meaning::Continuation(Continuation { hole, target: [answer, inserted, beyond], effect, level }) =
            self.meanings[&name]
        else {
            return self.term(value);
        };
        let thrown = self.code(value, self.shapes.parts(self.constraints.shape(hole))[0])?;
        let (result, extra) = (self.fresh(self.constraints.shape(answer)), self.plain(Head::Unknown));
        self.include(thrown, hole, 0..=level, at, None);
        self.include(thrown, result, level + 1..=Level::MAX, at, None);
        self.include(answer, result, EVERY_LEVEL, at, None);
        // The slides stop here. But a continuation that jumps further can take the new variables along.
        self.include(extra, result, EVERY_LEVEL, at, None);
        self.include(thrown, extra, level + 1..=self.body.level, at, None);
        if self.level > self.body.level {
            self.include(inserted, hole, EVERY_LEVEL, self.generator[value].range, Some(effect));
        }
        self.expect_effect(effect, at)?;
        self.pass_on(beyond, Some((extra, 0)), Some(effect), at);
        Ok(result)
    }

    fn perform(&mut self, effect: Type, at: Range) -> Typed<()> {
        self.expect_effect(self.constraints.shape(effect), at)?;
        self.pass_on(effect, None, None, at);
        Ok(())
    }

    /// Makes room for a step's effect in that of the body.
    fn expect_effect(&mut self, effect: Shape, at: Range) -> Typed<()> {
        let later = self.body.reset.and_then(|reset| self.resets[reset].later);
        for wider in later.into_iter().chain([self.constraints.shape(self.body.effect)]) {
            let unified = self.shapes.unify_if_jumps(effect, effect, wider);
            self.report(unified, None, at)?;
        }
        Ok(())
    }

    /// Relates the classifiers of the two effects, once the step is over.
    fn pass_on(&mut self, given: Type, extra: Option<(Type, Level)>, guard: Option<Shape>, at: Range) {
        if given != self.body.effect {
            self.constraints.subtypes.push(Subtype { given, wanted: self.body.effect, extra, at, guard });
        }
        self.body.reset.inspect(|&reset| self.resets[reset].outer = None);
    }

    fn within(
        &mut self,
        effect: Type,
        reset: Option<usize>,
        inner: impl FnOnce(&mut Self) -> Typed,
    ) -> Typed {
        let outer = std::mem::replace(&mut self.body, Body { effect, level: self.level, reset });
        let found = inner(self);
        self.body = outer;
        found
    }

    fn open_scope(&mut self, binder: Option<Binder>, uses: Vec<(Type, Range)>) {
        self.level += 1;
        self.constraints.variables.push(Variable { binder, level: self.level, uses });
    }

    /// Types a term as a subtype of `wanted`, and gives that.
    fn fit(&mut self, term: TermId, wanted: Type) -> Typed {
        let (given, at) = (self.shaped(term, self.constraints.shape(wanted))?, self.generator[term].range);
        self.constraints.subtypes.push(Subtype { given, wanted, extra: None, at, guard: None });
        Ok(wanted)
    }

    fn code(&mut self, term: TermId, computed: Shape) -> Typed {
        let wanted = self.shapes.add(Head::Code, &[computed]);
        self.shaped(term, wanted)
    }

    fn plainly(&mut self, term: TermId, head: Head) -> Typed<()> {
        let wanted = self.shapes.add(head, &[]);
        self.shaped(term, wanted).map(drop)
    }

    fn shaped(&mut self, term: TermId, wanted: Shape) -> Typed {
        let found = self.term(term)?;
        self.agree(self.constraints.shape(found), wanted, self.generator[term].range)?;
        Ok(found)
    }

    /// Of a type that must be a function, or an effect that must be a jump.
    fn parts(&mut self, of: Type, head: Head, at: Range) -> Typed<[Type; 3]> {
        let mut parts = [(); 3].map(|()| self.shapes.unknown());
        if head == Head::Jump {
            let answer = self.shapes.add(Head::Code, &parts[..1]);
            parts[..2].fill(answer);
        }
        let (found, wanted) = (self.constraints.shape(of), self.shapes.add(head, &parts));
        self.agree(found, wanted, at)?;
        let of = if self.shapes.head(found) == head { of } else { self.fresh(wanted) };
        Ok(self.constraints.parts(of, &self.shapes))
    }

    fn agree(&mut self, found: Shape, wanted: Shape, at: Range) -> Typed<()> {
        let unified = self.shapes.unify(found, wanted);
        self.report(unified, Some((found, wanted)), at)
    }

    fn report(&mut self, unified: Result<(), Clash>, types: Option<(Shape, Shape)>, at: Range) -> Typed<()> {
        let types = types.filter(|&(found, _)| self.shapes.head(found) != Head::Jump);
        let (message, help) = match (unified, types) {
            (Ok(()), _) => return Ok(()),
            (Err(Clash::Spent(reason)), _) => return Err(reason),
            (Err(Clash::NoReset), _) => (
                "this can jump where there is no `reset0` left".to_owned(),
                "each `shift0` uses up one `reset0`: put another where the code should land",
            ),
            (Err(Clash::Infinite), _) => (
                "this would need an infinite type".to_owned(),
                "no function takes or returns itself, or jumps past ever more `reset0`s",
            ),
            (Err(Clash::Differs), Some((found, wanted)))
                if self.shapes.describe(found, 4) != self.shapes.describe(wanted, 4) =>
            {
                let help = match (self.shapes.head(found), self.shapes.head(wanted)) {
                    (Head::Integer, Head::Code) => "`int e` makes code of a number",
                    (Head::Code, Head::Integer) => "code has no value yet: use `%+`, `%-` or `%*` on it",
                    (Head::Code, Head::Function) => {
                        "apply code with `%@`, and put `%;` between two statements"
                    }
                    (Head::Function, _) => "give the function all its arguments; `%fun` makes code",
                    _ => "`<t>` is code that computes a `t`, and `%set` and `%for` compute `unit`",
                };
                let [found, wanted] = [found, wanted].map(|shape| self.shapes.describe(shape, 4));
                (format!("expected `{wanted}`, found `{found}`"), help)
            }
            (Err(Clash::Differs), _) => (
                "this jumps to a `reset0` whose code has another type".to_owned(),
                "the body of a `shift0` takes the place of its `reset0`, so give both one type",
            ),
        };
        self.faults
            .push(Diagnostic::new(Code::TypeMismatch, at.in_file(self.generator.file), message).help(help));
        Ok(())
    }

    fn include(
        &mut self,
        from: Type,
        within: Type,
        levels: RangeInclusive<Level>,
        at: Range,
        guard: Option<Shape>,
    ) {
        self.constraints.include(from, Inclusion { within, levels, at, guard });
    }

    fn fresh(&mut self, shape: Shape) -> Type {
        self.constraints.add(shape, self.level, None)
    }

    fn plain(&mut self, head: Head) -> Type {
        self.constraints.add(self.shapes.add(head, &[]), self.level, None)
    }

    fn code_of(&mut self, computed: Shape) -> Type {
        self.constraints.add(self.shapes.add(Head::Code, &[computed]), self.level, None)
    }

    fn compound(&mut self, head: Head, parts: [Type; 3]) -> Type {
        let shape = self.shapes.add(head, &parts.map(|part| self.constraints.shape(part)));
        self.constraints.add(shape, self.level, Some(parts))
    }
}

fn escape(generator: &Generator, &Escape { binder, used, leaves }: &Escape) -> Diagnostic {
    let file = generator.file;
    let fault = |message: String| Diagnostic::new(Code::ScopeEscape, used.in_file(file), message);
    let fault = match binder {
        Some(binder) => fault(format!("`{}` could be carried out of its scope", generator.name(binder)))
            .related(binder.in_file(file), "bound here")
            .help("move the `reset0` inside this binder, or keep the variable out of the code that moves"),
        None => fault("a variable that is inserted here could be carried out of its scope".to_owned())
            .note("the continuation jumps further than the place of the insertion")
            .help(
                "insert the variable at the outer `reset0` too, or keep it out of the code that moves there",
            ),
    };
    // Its first word is enough: the code that moves may be most of the file.
    let first = generator.name(leaves).split(char::is_whitespace).next().unwrap_or_default();
    let leaves = Range { start: leaves.start, end: leaves.start + first.len() as u32 };
    if used.contains(leaves) {
        fault
    } else {
        fault.related(leaves.in_file(file), "it leaves with this code")
    }
}

//! A choreography whose roles are known: all that projection needs. Statements and terms keep only
//! their roles and their ranges, since endpoints are spliced from the original text.

use super::{Casting, Role, RoleNames, RoleSet};
use crate::diagnostic::{Diagnostic, FileId, Range, Span};
use crate::syntax::tree::ParameterKind;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

pub struct Program {
    pub names: RoleNames,
    /// The roles that take part anywhere.
    pub roles: RoleSet,
    /// The modules that differ from role to role, each after those that it imports.
    pub modules: Vec<Module>,
    pub definitions: BTreeMap<DefinitionId, Definition>,
    /// Every name that the user wrote, which generated names must avoid.
    pub taken_names: FxHashSet<String>,
    /// Every file that was read, projected or not.
    pub files: Vec<FileId>,
    pub channels: Vec<NamedChannel>,
    pub faults: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

/// A channel that a message of ours can suggest.
pub struct NamedChannel {
    /// As code in `owner` would write it.
    pub name: String,
    pub owner: Option<DefinitionId>,
    pub senders: RoleSet,
    pub receivers: RoleSet,
}

pub struct Module {
    pub file: FileId,
    pub body: Body,
    /// The names of `pychoral` that it uses with no import.
    pub missing_imports: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DefinitionId(pub u32);

/// A definition, and who plays its roles.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Instance {
    pub definition: DefinitionId,
    pub casting: Casting,
}

/// A class, function or type alias that mentions roles.
pub struct Definition {
    pub name: String,
    pub span: Span,
    pub parent: Option<DefinitionId>,
    /// The formal roles, in the order in which `Sort[B, C, A]` casts them.
    pub roles: Vec<Role>,
    pub decorators: Vec<Term>,
    pub heading: Heading,
    pub body: Body,
    /// Every casting that the program needs, the identity first. Those of its parent, if it has one.
    pub castings: Vec<Casting>,
}

pub enum Heading {
    Function { parameters: Vec<Parameter>, returns: Option<Term>, is_async: bool },
    Class { bases: Vec<Term> },
    Alias(Term),
}

pub struct Parameter {
    pub name: String,
    pub kind: ParameterKind,
    pub range: Range,
    pub holders: RoleSet,
    pub annotation: Option<Term>,
    pub default: Option<Term>,
}

#[derive(Default)]
pub struct Body {
    pub docstring: Option<Range>,
    pub statements: Vec<Statement>,
    /// The `global` and `nonlocal` names, each with its keyword and the roles that hold it.
    pub outer_names: Vec<(&'static str, String, RoleSet)>,
    /// The outermost definitions that it names.
    pub uses: Vec<(Instance, Span)>,
    /// The module variables that it uses, whose roles no casting can change.
    pub pins: Vec<(RoleSet, Span)>,
    /// The ordinary classes that it holds, which are not the same class in two castings.
    pub inner_classes: Vec<Span>,
    /// The functions that it may call.
    pub calls: Vec<DefinitionId>,
    /// Whether a fault, here or in something that it uses, keeps it from being projected.
    pub is_faulty: bool,
}

pub struct Statement {
    /// Decorators included.
    pub range: Range,
    pub kind: Kind,
    pub summary: Summary,
    /// Whether a fault has been reported in its own text, outside its blocks.
    pub is_refused: bool,
}

/// Who works anywhere in a statement, and how control may leave it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Summary {
    /// Roles with work of their own: a located statement or a message.
    pub located: RoleSet,
    /// Roles that run some statement which has no one role.
    pub shared: RoleSet,
    /// Roles that cannot see some choice on the way to a jump out of it.
    pub blind: RoleSet,
    /// Roles that must raise an exception which has no role.
    pub raisers: RoleSet,
    /// Whether it holds a message, or a call that several roles take part in.
    pub talks: bool,
    pub leaves_loop: bool,
    pub returns: bool,
    pub raises: bool,
    /// Whether it holds a faulty statement, whose work is unknown.
    pub has_fault: bool,
}

pub enum Kind {
    /// A statement with no control flow, which the term's holders run.
    Simple(Term),
    /// A message or call whose result is dropped.
    Effect(Term),
    /// `a, b = x, y`, where the pairs are at different roles.
    Parallel(Vec<(Term, Term)>),
    Select(Term, Label),
    /// With the roles that return the value.
    Return(Option<Term>, RoleSet),
    /// With the roles that cannot leave the raising to another.
    Raise(Term, RoleSet),
    Break,
    Continue,
    If {
        test: Steering,
        body: Block,
        orelse: Block,
    },
    Match {
        subject: Steering,
        cases: Vec<Case>,
        otherwise: Otherwise,
    },
    While {
        test: Steering,
        is_endless: bool,
        body: Block,
        orelse: Block,
    },
    For {
        is_async: bool,
        target: Term,
        iterable: Steering,
        body: Block,
        orelse: Block,
    },
    /// One item of a `with`.
    With {
        item: Steering,
        target: Option<Term>,
        is_async: bool,
        swallows: Swallows,
        body: Block,
    },
    /// A `try` with handlers, run by `deciders`.
    Try {
        deciders: RoleSet,
        body: Block,
        handlers: Vec<Case>,
        orelse: Block,
        exchange: Option<Exchange>,
    },
    Finally {
        body: Block,
        finally: Block,
    },
    Define(DefinitionId),
    Import(Import),
    /// Has been reported.
    Faulty,
}

pub type Block = Vec<Statement>;

/// What lets a `try` hold messages: its handlers catch only `PeerFailed` and `TimeoutError`.
pub struct Exchange {
    pub catcher: Role,
    /// The role at the other end of those messages, if there are any.
    pub peer: Option<Role>,
    pub catches: Vec<Catches>,
}

#[derive(Clone, Copy, Default)]
pub struct Catches {
    pub failure: bool,
    pub timeout: bool,
}

impl Exchange {
    /// Whether the peer may still be running when this handler is, and so must be told which way it went.
    pub fn spares_the_peer(&self, handler: usize, names: &RoleNames) -> bool {
        self.catches[handler].timeout || self.peer.is_some_and(|peer| names.is_group(peer))
    }
}

/// Whether a context manager can stop an exception.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Swallows {
    Never,
    Perhaps,
    /// That is what it is for.
    Surely,
}

/// The expression that decides a choice.
pub struct Steering {
    pub term: Term,
    /// Whether every role that computes it gets the same value.
    pub is_constant: bool,
    /// Roles that need the variables that it binds, after the statement.
    pub binds: RoleSet,
    /// The roles that evaluate it. The others must merge its branches.
    pub deciders: RoleSet,
}

/// A `case` or an `except`.
pub struct Case {
    /// The pattern; for a handler, all that precedes the colon.
    pub heading: Term,
    pub guard: Option<Term>,
    pub body: Block,
}

/// What a `match` does with a subject that no case takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Otherwise {
    /// There is no such subject.
    Impossible,
    /// The cases name every member of an enum.
    Unexpected,
    FallsThrough,
}

#[derive(Clone)]
pub struct Label {
    /// The same for labels that compare equal.
    pub identity: String,
    /// For a label that is a bare name, which a `case` would capture: the value that it names.
    pub spelt_out: Option<Range>,
    pub equality: Equality,
    /// As it is written.
    pub name: String,
    /// Whether `name` travels in its place, since `==` could take it for another label.
    pub goes_by_name: bool,
}

/// Which labels of other identities a label may equal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Equality {
    /// Its identity is its value.
    Literal,
    /// The same, but a `case` tests it with `is`.
    Truth,
    /// A member of an enum, which equals only itself.
    Unique,
    /// It differs from the other members of this enum, and its value is unknown.
    Within(DefinitionId),
    Unknown,
    /// A `case` cannot name it, or the receiver could not find it.
    Nameless,
}

/// An import that names a projected module.
pub struct Import {
    /// What follows `from`, and whether that is projected. `None` for a plain `import`.
    pub from: Option<(String, bool)>,
    pub names: Vec<Imported>,
}

pub struct Imported {
    pub name: String,
    pub rename: Option<String>,
    pub what: ImportedThing,
}

pub enum ImportedThing {
    ProjectedModule,
    Definition(DefinitionId),
    Value(RoleSet),
}

pub struct Term {
    pub range: Range,
    /// The roles that can compute its value.
    pub holders: RoleSet,
    pub form: Form,
    pub nature: Nature,
    pub position: Position,
    /// Whether it must keep its brackets wherever it stands, as `(x := 1)` must.
    pub needs_brackets: bool,
}

pub enum Form {
    /// Ordinary Python around these parts, in their order of evaluation. With none it is copied whole.
    Local(Vec<Term>),
    /// `e @ A()` or `At[T, A]`, of which `e` or `T` is left.
    Located(Box<Term>),
    Message(Box<Message>),
    Call(Box<Call>),
    /// A role's name in a type.
    Role(Role),
    /// The name of an outermost definition, which ends at this offset.
    Reference(Instance, u32),
    Annotated(Box<Annotated>),
    /// A tuple whose members are at different roles, as a value, a type or a target.
    Parts(Vec<Term>, Filler),
    /// A name or a literal that the source does not have here.
    Spelt(String),
}

/// What a role writes for another's part of a tuple.
#[derive(Clone, Copy)]
pub enum Filler {
    Nothing,
    /// A variable that is never read.
    Discard,
}

pub struct Message {
    pub channel: Term,
    /// The channel and the method: `self.line.com`. For a `select` that starts a helper, its call.
    pub method: Range,
    pub value: Term,
    pub sender: Role,
    pub receiver: Role,
    pub verb: Verb,
    /// `timeout` and `default`, which the receiver evaluates.
    pub options: Vec<Passed>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Com,
    Select,
    Broadcast,
    Scatter,
    Gather,
}

impl Verb {
    pub const ALL: [Verb; 5] = [Verb::Com, Verb::Select, Verb::Broadcast, Verb::Scatter, Verb::Gather];

    pub fn name(self) -> &'static str {
        match self {
            Verb::Com => "com",
            Verb::Select => "select",
            Verb::Broadcast => "broadcast",
            Verb::Scatter => "scatter",
            Verb::Gather => "gather",
        }
    }
}

impl Message {
    pub fn has_option(&self, keyword: &str) -> bool {
        self.options.iter().any(|option| option.keyword.as_deref() == Some(keyword))
    }
}

/// A call that several roles may take part in: of a choreography, or to make a channel or a lock.
pub struct Call {
    /// The function, the class, or the object whose method is called.
    pub callee: Term,
    /// The callee, and the name of any method.
    pub head: Range,
    pub arguments: Vec<Passed>,
    pub targets: Vec<Target>,
    /// The roles that make the call even if they drop its result.
    pub callers: RoleSet,
    pub style: Style,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Plain,
    /// `Site.each(f, x)`, which is `f(x)` to a member.
    Each,
    /// The call at this range, inside the `await` or `asyncio.run` that the term is.
    Driven(Range),
    /// An `acquire` that the endpoint awaits.
    Awaited,
}

pub struct Passed {
    pub keyword: Option<String>,
    pub value: Term,
    /// The roles that have the parameter.
    pub receivers: RoleSet,
}

/// A function that a call may run.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub instance: Instance,
    /// Its formal roles that the caller knows of. An override may have more.
    pub known: RoleSet,
}

/// `Annotated[T, ...]` with a `Usage` that names roles.
pub struct Annotated {
    pub name: Range,
    pub inner: Term,
    pub metadata: Vec<Metadatum>,
}

pub enum Metadatum {
    Other(Range),
    /// The strings by role, `None` standing for every other holder.
    Usage {
        range: Range,
        name: Range,
        strings: Vec<(Option<Role>, Range)>,
    },
}

/// How much it matters when a term is evaluated.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Nature {
    /// A literal, or a variable that no expression can rebind.
    Stable,
    /// A read of a field, or of a variable that a call may rebind.
    Lookup,
    /// Operators on those. It may raise, and changes nothing.
    Pure,
    Effectful,
}

/// How a term stands in the one around it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    Operand,
    /// After `*`.
    Unpacked,
    /// After `**`.
    UnpackedMapping,
    /// A field of an f-string, formatted before the next is evaluated.
    Formatted,
    /// A target or an annotation, which no variable can stand for.
    Fixed,
    /// Evaluated or not, as the parts before it decide.
    Conditional,
    /// In a scope of its own: a comprehension, a lambda or a default.
    Enclosed,
}

impl Term {
    pub fn new(range: Range, holders: RoleSet, form: Form, nature: Nature) -> Self {
        Self { range, holders, form, nature, position: Position::Operand, needs_brackets: false }
    }

    /// Ordinary Python around `parts`, which are kept only if projection has to look into one.
    pub fn local(range: Range, holders: RoleSet, mut parts: Vec<Term>, nature: Nature) -> Self {
        let nature = parts.iter().map(|part| part.nature).fold(nature, Nature::max);
        if parts.iter().all(Term::is_verbatim) {
            parts = Vec::new();
        }
        Self::new(range, holders, Form::Local(parts), nature)
    }

    pub fn verbatim(range: Range, holders: RoleSet) -> Self {
        Self::local(range, holders, Vec::new(), Nature::Stable)
    }

    pub fn at(self, position: Position) -> Self {
        Self { position, ..self }
    }

    /// The terms directly inside it, in their order of evaluation, each with the roles that need its value.
    pub fn parts(&self, executors: RoleSet) -> Vec<(&Term, RoleSet)> {
        match &self.form {
            Form::Local(parts) => parts.iter().map(|part| (part, executors)).collect(),
            Form::Located(inner) => vec![(inner, self.holders)],
            Form::Message(message) => {
                let options = message.options.iter().map(|option| (&option.value, option.receivers));
                let sent =
                    [(&message.channel, message.channel.holders), (&message.value, message.sender.into())];
                sent.into_iter().chain(options).collect()
            }
            Form::Call(call) => {
                let callers = call.callers | executors;
                let arguments =
                    call.arguments.iter().map(|argument| (&argument.value, argument.receivers & callers));
                [(&call.callee, callers)].into_iter().chain(arguments).collect()
            }
            Form::Parts(parts, _) => parts.iter().map(|part| (part, part.holders)).collect(),
            Form::Role(_) | Form::Reference(..) | Form::Annotated(_) | Form::Spelt(_) => Vec::new(),
        }
    }

    pub fn is_verbatim(&self) -> bool {
        matches!(&self.form, Form::Local(parts) if parts.is_empty())
    }
}

impl Definition {
    pub fn role_set(&self) -> RoleSet {
        self.roles.iter().copied().collect()
    }
}

impl Statement {
    pub fn new(range: Range, kind: Kind) -> Self {
        Self { range, kind, summary: Summary::default(), is_refused: false }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        let (blocks, cases): ([Option<&Block>; 2], &[Case]) = match &self.kind {
            Kind::If { body, orelse, .. }
            | Kind::While { body, orelse, .. }
            | Kind::For { body, orelse, .. }
            | Kind::Finally { body, finally: orelse } => ([Some(body), Some(orelse)], &[]),
            Kind::Match { cases, .. } => ([None, None], cases),
            Kind::With { body, .. } => ([Some(body), None], &[]),
            Kind::Try { body, handlers, orelse, .. } => ([Some(body), Some(orelse)], handlers),
            _ => ([None, None], &[]),
        };
        blocks.into_iter().flatten().chain(cases.iter().map(|case| &case.body))
    }
}

impl Statement {
    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        let (blocks, cases): ([Option<&mut Block>; 2], &mut [Case]) = match &mut self.kind {
            Kind::If { body, orelse, .. }
            | Kind::While { body, orelse, .. }
            | Kind::For { body, orelse, .. }
            | Kind::Finally { body, finally: orelse } => ([Some(body), Some(orelse)], &mut []),
            Kind::Match { cases, .. } => ([None, None], cases),
            Kind::With { body, .. } => ([Some(body), None], &mut []),
            Kind::Try { body, handlers, orelse, .. } => ([Some(body), Some(orelse)], handlers),
            _ => ([None, None], &mut []),
        };
        blocks.into_iter().flatten().chain(cases.iter_mut().map(|case| &mut case.body))
    }

    /// The terms of its own text, outside its blocks, each with the roles that evaluate it.
    pub fn terms(&self) -> Vec<(&Term, RoleSet)> {
        match &self.kind {
            Kind::Simple(term) => vec![(term, term.holders)],
            Kind::Effect(term) | Kind::Select(term, _) => vec![(term, RoleSet::NONE)],
            Kind::Return(Some(term), roles) | Kind::Raise(term, roles) => vec![(term, *roles)],
            Kind::Parallel(pairs) => pairs
                .iter()
                .flat_map(|(target, value)| [(value, target.holders), (target, target.holders)])
                .collect(),
            Kind::If { test, .. }
            | Kind::While { test, .. }
            | Kind::Match { subject: test, .. }
            | Kind::For { iterable: test, .. }
            | Kind::With { item: test, .. } => vec![(&test.term, test.deciders)],
            _ => Vec::new(),
        }
    }
}

impl Program {
    pub fn bodies_mut(&mut self) -> impl Iterator<Item = &mut Body> {
        let modules = self.modules.iter_mut().map(|module| &mut module.body);
        modules.chain(self.definitions.values_mut().map(|definition| &mut definition.body))
    }
}

/// Visits each statement of `block`, and then those inside it.
pub fn walk<'b>(block: &'b [Statement], visit: &mut impl FnMut(&'b Statement)) {
    for statement in block {
        visit(statement);
        statement.blocks().for_each(|inner| walk(inner, visit));
    }
}

pub fn walk_mut(block: &mut [Statement], visit: &mut impl FnMut(&mut Statement)) {
    for statement in block {
        visit(statement);
        statement.blocks_mut().for_each(|inner| walk_mut(inner, visit));
    }
}

impl Summary {
    pub fn workers(&self) -> RoleSet {
        self.located | self.shared
    }

    pub fn jumps(&self) -> bool {
        self.leaves_loop || self.returns
    }

    pub fn of(block: &[Statement]) -> Self {
        block.iter().fold(Self::default(), |sum, statement| sum.and(statement.summary))
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            located: self.located | other.located,
            shared: self.shared | other.shared,
            blind: self.blind | other.blind,
            raisers: self.raisers | other.raisers,
            talks: self.talks || other.talks,
            leaves_loop: self.leaves_loop || other.leaves_loop,
            returns: self.returns || other.returns,
            raises: self.raises || other.raises,
            has_fault: self.has_fault || other.has_fault,
        }
    }
}

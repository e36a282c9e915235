//! What each place of the program may hold, whatever the path.
//!
//! [`Objects`] answers on demand, so only the files that a question leads to are parsed. A register is
//! traced back to the steps that set it, a field to all that store in it, a parameter to its callers.
//! An answer is a set of [`Term`]s, which has [`UNKNOWN`] wherever the trail leaves our sight or the
//! budget ends. Nothing here knows in which order things happen.

mod annotations;
mod classes;
mod declarations;
mod heirs;
mod items;
mod members;
mod names;
mod parameters;
mod program;
mod registers;
mod term;

pub use classes::Lineage;
pub use declarations::{declarations, may_declare};
pub use heirs::Heirs;
pub use members::{Member, MemberKind};
pub use program::{Lending, LockClass, Program};
pub use term::*;

use crate::diagnostic::{FileId, Span};
use crate::flow::graph::Constant;
use crate::library::{self, is_stub};
use crate::lower::{Body, Register, is_decorated};
use crate::syntax::outline::{Scope, ScopeId};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::smallvec;
use std::collections::hash_map::Entry;
use std::sync::Arc;

/// How many questions one question may lead to, and how deep.
const MOST_QUESTIONS: usize = 400;
const DEEPEST_QUESTION: usize = 48;
/// A larger set keeps this many of its terms, and is otherwise unknown.
const MOST_TERMS: usize = 24;

pub type Interned<T> = IndexSet<T, FxBuildHasher>;

/// One thread's questions and answers. Its terms mean nothing to another.
pub struct Objects<'a, 'p> {
    pub program: &'a Program<'p>,
    /// The file that the questions are about.
    pub home: FileId,
    terms: Interned<Term<'a>>,
    contexts: Interned<Context<'a>>,
    module_names: Interned<String>,
    tags: Interned<(u32, Tag)>,
    /// Each with whether the budget cut it short.
    answers: FxHashMap<Question<'a>, (Terms, bool)>,
    inquiry: Inquiry<'a>,
    /// Otherwise an enum may have any number of members, as where two copies of it are compared.
    pub counts_members: bool,
    /// How many questions have been put in all.
    pub work: u64,
    caller_depth: usize,
    lineages: FxHashMap<TermId, Arc<Lineage<'a>>>,
    library: FxHashMap<(FileId, &'a str), TermId>,
    open_contexts: FxHashMap<(ScopeId, Option<TermId>), ContextId>,
    descendants: FxHashMap<ScopeId, program::Descendants>,
    subclasses: FxHashMap<(ScopeId, Heirs<'a>), Arc<[TermId]>>,
    /// By the class, the base that the search starts after, whether subclasses are left out, and the name.
    members: FxHashMap<(TermId, Option<ScopeId>, bool, &'a str), members::Members>,
}

/// One question from outside, with those that it leads to.
#[derive(Default)]
struct Inquiry<'a> {
    depth: usize,
    /// How many were put, how many of those were new, and how many got an answer that was cut short.
    questions: usize,
    new: usize,
    cuts: usize,
    cut_short: Vec<Question<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Question<'a> {
    Register(ContextId, Register),
    Variable(ContextId, &'a str),
    Attribute(TermId, &'a str),
    Returned(ContextId),
    Starred(FileId, &'a str),
    Items(TermId),
}

/// What tells one object from others that are made or annotated alike.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tag {
    Holder(ContextId, u32),
    Term(TermId),
    Number(u32),
}

pub fn unknown() -> Terms {
    smallvec![UNKNOWN]
}

impl<'a, 'p> Objects<'a, 'p> {
    pub fn new(program: &'a Program<'p>, home: FileId) -> Self {
        Self {
            program,
            home,
            terms: Interned::from_iter([Term::Unknown, Term::Data, Term::Constant(Constant::None)]),
            contexts: Interned::default(),
            module_names: Interned::default(),
            tags: Interned::default(),
            answers: FxHashMap::default(),
            inquiry: Inquiry::default(),
            counts_members: true,
            work: 0,
            caller_depth: 0,
            library: FxHashMap::default(),
            open_contexts: FxHashMap::default(),
            descendants: FxHashMap::default(),
            members: FxHashMap::default(),
            lineages: FxHashMap::default(),
            subclasses: FxHashMap::default(),
        }
    }

    pub fn term(&self, id: TermId) -> Term<'a> {
        self.terms[id.index()]
    }

    pub fn intern(&mut self, term: Term<'a>) -> TermId {
        TermId(self.terms.insert_full(term).0 as u32)
    }

    pub fn only(&mut self, term: Term<'a>) -> Terms {
        smallvec![self.intern(term)]
    }

    pub fn instance(&self, id: TermId) -> Option<Instance<'a>> {
        if let Term::Instance(instance) = self.term(id) { Some(instance) } else { None }
    }

    pub fn context(&self, id: ContextId) -> Context<'a> {
        self.contexts[id.index()]
    }

    pub fn enter(&mut self, context: Context<'a>) -> ContextId {
        ContextId(self.contexts.insert_full(context).0 as u32)
    }

    pub fn scope(&self, id: ScopeId) -> &'a Scope<'a> {
        self.program.scope(id)
    }

    pub fn body(&self, id: ContextId) -> &'a Body<'a> {
        let Context { scope, generator, .. } = self.context(id);
        generator.map_or_else(|| self.program.body(scope), |body| body.0)
    }

    /// A call of `scope` from anywhere. The method that it is, or lies in, has this receiver, or else any.
    pub fn open_context(&mut self, id: ScopeId, given: Option<TermId>) -> ContextId {
        if let Some(&known) = self.open_contexts.get(&(id, given)) {
            return known;
        }
        let context = self.make_open_context(id, given);
        self.open_contexts.insert((id, given), context);
        context
    }

    fn make_open_context(&mut self, id: ScopeId, receiver: Option<TermId>) -> ContextId {
        let scope = self.scope(id);
        let class = self.program.class_of(scope).filter(|_| scope.function().is_some());
        let outer =
            scope.parent.map(|parent| self.open_context(parent, receiver.filter(|_| class.is_none())));
        let receiver = class.zip(scope.function()).and_then(|(class, function)| {
            let own = self.class(class.id);
            let instance = receiver.and_then(|receiver| self.instance(receiver));
            if is_decorated(function, &["classmethod"]) || &*function.name == "__new__" {
                return Some(instance.map(|instance| instance.class).or(receiver).unwrap_or(own));
            }
            let any = Term::Instance(Instance { is_exact: false, ..Instance::new(own, class.span()) });
            let given = receiver.filter(|_| instance.is_some());
            (!is_decorated(function, &["staticmethod"])).then(|| given.unwrap_or_else(|| self.intern(any)))
        });
        self.enter(Context { scope: id, generator: None, outer, receiver, call: None })
    }

    /// The same object, told apart from its like.
    pub fn tagged(&mut self, id: TermId, tag: Tag) -> TermId {
        let Some(instance) = self.instance(id) else { return id };
        let tag = self.tags.insert_full((instance.tag, tag)).0 as u32 + 1;
        self.intern(Term::Instance(Instance { tag, ..instance }))
    }

    /// Likewise, if it is an item of some container, of which we cannot say which.
    pub fn one_of_many(&mut self, id: TermId, tag: Tag) -> Terms {
        smallvec![if self.instance(id).is_some_and(|instance| instance.is_element) {
            self.tagged(id, tag)
        } else {
            id
        }]
    }

    /// Any of the objects that are made as this one is.
    pub fn among_many(&mut self, id: TermId, tag: Tag) -> Terms {
        let Some(instance) = self.instance(id) else { return smallvec![id] };
        let item = self.intern(Term::Instance(Instance { is_element: true, ..instance }));
        self.one_of_many(item, tag)
    }

    /// A class of the builtins, or of the stand-ins.
    pub fn library_class(&mut self, file: FileId, name: &'a str) -> TermId {
        if let Some(&known) = self.library.get(&(file, name)) {
            return known;
        }
        let (module, inquiry) =
            (self.open_context(ScopeId { file, index: 0 }, None), std::mem::take(&mut self.inquiry));
        let found = self.variable(module, name)[0];
        self.inquiry = inquiry;
        self.library.insert((file, name), found);
        found
    }

    pub fn builtin(&mut self, name: &'a str) -> TermId {
        self.library_class(library::BUILTINS, name)
    }

    /// The place in the user's code that leads to a step.
    pub fn span(&self, site: Site) -> Span {
        let context = self.context(site.context);
        let own = self.body(site.context).steps[site.step as usize].range.in_file(context.scope.file);
        let made = || Some(self.instance(context.receiver?)?.origin);
        match is_stub(own.file) {
            true => context.call.map(|call| self.span(call)).or_else(made).unwrap_or(own),
            false => own,
        }
    }

    /// The union of what `each` gives.
    pub fn gather<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut each: impl FnMut(&mut Self, T) -> Terms,
    ) -> Terms {
        let mut all = Terms::new();
        for item in items {
            match (each(self, item), all.is_empty()) {
                (first, true) => all = first,
                (more, false) => all.extend_from_slice(&more),
            }
        }
        if all.len() < 2 {
            return all;
        }
        all.sort_unstable();
        all.dedup();
        let is_constant = |&term: &TermId| term != NONE && matches!(self.term(term), Term::Constant(_));
        if all.len() > MOST_TERMS && all.iter().any(is_constant) {
            all.retain(|term| !is_constant(term) && *term != DATA);
            all.insert(usize::from(all.first() == Some(&UNKNOWN)), DATA);
        }
        if all.len() > MOST_TERMS {
            all.truncate(MOST_TERMS);
            all[0] = UNKNOWN;
        }
        all
    }

    pub fn union(&mut self, sets: impl IntoIterator<Item = Terms>) -> Terms {
        self.gather(sets, |_, terms| terms)
    }

    /// A question that comes back to itself, or goes past the budget, is answered with [`UNKNOWN`].
    fn ask(&mut self, question: Question<'a>, answer: impl FnOnce(&mut Self) -> Terms) -> Terms {
        let inquiry = &mut self.inquiry;
        inquiry.questions += 1;
        match self.answers.entry(question) {
            Entry::Occupied(known) => {
                inquiry.cuts += usize::from(known.get().1);
                return known.get().0.clone();
            }
            Entry::Vacant(_) if inquiry.depth >= DEEPEST_QUESTION || inquiry.new >= MOST_QUESTIONS => {
                inquiry.cuts += 1;
                return unknown();
            }
            Entry::Vacant(open) => open.insert((unknown(), false)),
        };
        let cuts = inquiry.cuts;
        (inquiry.depth, inquiry.new, self.work) = (inquiry.depth + 1, inquiry.new + 1, self.work + 1);
        let found = Some(answer(self)).filter(|found| !found.is_empty()).unwrap_or_else(unknown);
        self.inquiry.depth -= 1;
        let is_cut_short = self.inquiry.depth > 0 && self.inquiry.cuts > cuts;
        self.inquiry.cut_short.extend(is_cut_short.then_some(question));
        if self.inquiry.depth == 0 {
            // What was cut short on the way may be answered in full when it is asked first.
            std::mem::take(&mut self.inquiry)
                .cut_short
                .iter()
                .for_each(|question| _ = self.answers.remove(question));
        }
        self.answers.insert(question, (found.clone(), is_cut_short));
        found
    }
}

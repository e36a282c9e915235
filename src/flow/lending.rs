//! Edited endpoints beside their projections. Whatever an edit does to annotations, a holder keeps
//! the type and the usage that the choreography gives it.

use super::program::{Program, Resolver};
use super::types::Type;
use crate::diagnostic::FileId;
use crate::syntax::outline::{Binding, Scope};

/// One role's file, twice.
#[derive(Clone, Copy)]
pub struct Twins {
    pub projected: FileId,
    pub edited: FileId,
}

impl<'p> Program<'p> {
    /// Whether `scope` is in a projection, or is the edited form of something that is.
    pub fn is_projected(&self, scope: &Scope) -> bool {
        self.twins.iter().any(|twins| twins.projected == scope.id.file) || self.projected(scope).is_some()
    }

    /// What a parameter of `function` is called in the projection.
    pub(super) fn projected_name<'a>(&'a self, function: &Scope, name: &'a str) -> &'a str {
        let renamed = || {
            let (own, theirs) =
                (&function.function()?.parameters, &self.projected(function)?.function()?.parameters);
            let former = theirs.get(own.iter().position(|parameter| *parameter.name == *name)?)?;
            let is_new = theirs.iter().all(|parameter| *parameter.name != *name);
            (is_new && own.iter().all(|parameter| parameter.name != former.name)).then_some(&*former.name)
        };
        renamed().unwrap_or(name)
    }

    fn projected(&self, edited: &Scope) -> Option<&Scope<'p>> {
        self.namesake(edited, self.twins.iter().find(|twins| twins.edited == edited.id.file)?.projected)
    }

    fn edited(&self, projected: &Scope) -> Option<&Scope<'p>> {
        self.namesake(projected, self.twins.iter().find(|twins| twins.projected == projected.id.file)?.edited)
    }

    /// The scope of `file` that has the qualified name of `scope`.
    pub fn namesake(&self, scope: &Scope, file: FileId) -> Option<&Scope<'p>> {
        let Some(parent) = scope.parent else { return self.scopes(file).first() };
        let outer = self.namesake(self.scope(parent), file)?;
        let found = Resolver { program: self, interest: None }.definition(outer.bindings(scope.name()))?;
        Some(self.scope(found.id))
    }
}

impl<'a> Resolver<'a, '_> {
    /// The type that the projection gives the holder with these `bindings`, if that says more than `own`.
    pub(super) fn lent_type(self, bindings: &[Binding<'a>], own: &Type<'a>) -> Option<Type<'a>> {
        let program = self.program;
        let (first, scope) = bindings
            .first()
            .filter(|_| !program.twins.is_empty())
            .map(|first| (first, program.scope(first.scope)))?;
        let is_plain_name =
            scope.class().is_none() && scope.bindings(first.name).iter().any(|own| own.range == first.range);
        let lent = if is_plain_name {
            self.holder_type(program.projected(scope)?.bindings(program.projected_name(scope, first.name)))
        } else {
            let class = program.projected(program.enclosing(scope).find(|outer| outer.class().is_some())?)?;
            self.holder_type(&[class.field_bindings(first.name), class.bindings(first.name)].concat())
        };
        (lent.declares() || matches!(own, Type::Unknown)).then(|| self.in_edited_files(lent))
    }

    fn in_edited_files(self, lent: Type<'a>) -> Type<'a> {
        match lent {
            Type::Instance(class) => Type::Instance(self.program.edited(class).unwrap_or(class)),
            Type::Tuple(members) => {
                Type::Tuple(members.iter().map(|member| self.in_edited_files(member.clone())).collect())
            }
            Type::Collection { element, mapping } => {
                Type::Collection { element: self.in_edited_files((*element).clone()).into(), mapping }
            }
            _ => lent,
        }
    }
}

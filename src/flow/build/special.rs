//! The methods that Python calls by itself, for an operator, a statement or a built-in.

use super::Builder;
use super::value::{Arguments, Object, Operand, Value};
use crate::diagnostic::Range;
use crate::flow::holders::is_special;
use crate::flow::program::Symbol;
use crate::syntax::outline::Scope;

/// Those that run only where a call of them is laid out.
const FOLLOWED: &[&str] = &[
    "__aenter__",
    "__aexit__",
    "__aiter__",
    "__bool__",
    "__call__",
    "__contains__",
    "__enter__",
    "__exit__",
    "__getitem__",
    "__init__",
    "__iter__",
    "__len__",
    "__new__",
    "__post_init__",
    "__repr__",
    "__setitem__",
    "__str__",
];

impl<'a> Builder<'a, '_> {
    /// A method that Python itself calls, such as `__enter__`, with its definition.
    pub(super) fn method(&mut self, object: Value<'a>, name: &'a str) -> Option<(&'a Scope<'a>, Value<'a>)> {
        let classes = self.resolver.lineage(self.as_instance(object)?.class).classes;
        let definer = classes.into_iter().find(|class| !class.bindings(name).is_empty())?;
        if let Some(method) = self.resolver.definition(definer.bindings(name)) {
            return Some((method, self.bound_method(object, definer, method)));
        }
        // As in `__enter__ = acquire`.
        let alias = self.symbol(Symbol::Variable(definer, name));
        let &Object::Function { scope, .. } = self.object(alias.value)? else { return None };
        Some((scope, self.bind(alias, object).value))
    }

    /// Makes the call by which an operator or built-in works on `object`: the first of `names` that it has.
    pub(super) fn special_call(
        &mut self,
        object: Value<'a>,
        names: &[&'a str],
        arguments: Arguments<'a>,
        range: Range,
    ) -> Option<Operand<'a>> {
        let (scope, method) = names.iter().find_map(|name| self.method(object, name))?;
        let is_followed = self.follows_method(scope, object, &arguments)
            && (self.reach.is_active(scope, self.entry.thorough)
                || (self.entry.thorough && self.bears(object)));
        is_followed.then(|| self.call(method, arguments, range))
    }

    /// Turns `object` into text, for `repr` or else for `str`.
    pub(super) fn show(&mut self, object: Value<'a>, is_repr: bool, range: Range) {
        self.special_call(
            object,
            &["__str__", "__repr__"][usize::from(is_repr)..],
            Arguments::default(),
            range,
        );
    }

    /// Whether some other special method of `object` could get at a channel in its fields.
    pub(super) fn may_act_unasked(&self, object: Value<'a>) -> bool {
        let Some(instance) = self.as_instance(object).filter(|_| self.bears(object)) else { return false };
        let classes = self.resolver.lineage(instance.class).classes;
        let methods = || classes.iter().flat_map(|class| self.resolver.definitions(&class.names));
        let reaches = |method: &Scope| {
            instance
                .fields
                .iter()
                .any(|(&(name, _), &slot)| method.mentions(name) && self.bears(Value::Either(slot)))
                || methods().any(|other| method.mentions(other.name()))
        };
        methods()
            .any(|method| is_special(method.name()) && !FOLLOWED.contains(&method.name()) && reaches(method))
    }
}

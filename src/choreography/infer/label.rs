//! The labels of `select`, and the enums that they come from.

use super::Inference;
use super::types::Type;
use super::variables::Place;
use crate::choreography::constant::{self, Constancy};
use crate::choreography::names::{Declared, Meaning, Member, Origin, ScopeId, VariableId, dotted};
use crate::choreography::program::{DefinitionId, Equality, Instance, Label, Otherwise};
use crate::choreography::{Casting, aliasing};
use crate::syntax::Node;
use crate::syntax::tree::{
    Argument, ArgumentKind, Case, Expr, ExprKind, Literal, Pattern, PatternKind, Stmt, StmtKind, UnaryOp,
};
use rustc_hash::FxHashSet;

impl<'p> Inference<'_, 'p> {
    /// `None` unless it is written out.
    pub(super) fn label(&self, expr: &Expr) -> Option<Label> {
        let expr = aliasing::unlocated(expr);
        let (mut scope, mut named, mut spelt_out) = (self.frame.scope, expr, None);
        let mut is_out_of_reach = false;
        if let Meaning::Variable(variable) = self.meaning(expr) {
            let variable = self.names.scopes.variable(variable);
            let [Origin::Assigned { value, .. }] = variable.origins[..] else { return None };
            let home = self.names.scopes.scope(variable.scope);
            if home.definition.is_some() {
                return None;
            }
            (scope, named) = (variable.scope, value);
            // A bare name in a `case` would capture.
            spelt_out = expr.as_name().map(|_| value.range);
            is_out_of_reach = spelt_out.is_some() && home.file != self.frame.file;
        }
        let (identity, equality) = self.identity(scope, named)?;
        let equality = if is_out_of_reach { Equality::Nameless } else { equality };
        let name =
            self.text(expr.range).chars().filter(|&c| c.is_alphanumeric() || "._-".contains(c)).collect();
        Some(Label { identity, spelt_out, equality, name, goes_by_name: false })
    }

    /// The class and the value of `Class.NAME`, if it is an enum's member or a literal that stays put.
    pub(super) fn class_constant(&self, expr: &Expr) -> Option<(DefinitionId, &'p Expr)> {
        self.class_constant_in(self.frame.scope, expr)
    }

    /// Whether some subject can fall through all of `cases`.
    pub(super) fn otherwise(&self, cases: &[Case]) -> Otherwise {
        let mut patterns: Vec<&Pattern> =
            cases.iter().filter(|case| case.guard.is_none()).map(|case| &case.pattern).collect();
        let (mut classes, mut covered) = (FxHashSet::default(), FxHashSet::default());
        while let Some(pattern) = patterns.pop() {
            match &pattern.kind {
                PatternKind::Capture { pattern: None, .. } => return Otherwise::Impossible,
                PatternKind::Capture { pattern: Some(inner), .. } => patterns.push(inner),
                PatternKind::Or(parts) => patterns.extend(parts),
                PatternKind::Value(value) => {
                    classes.extend(self.class_constant(value).map(|constant| constant.0));
                    covered.insert(self.text(value.range).rsplit('.').next().unwrap_or_default());
                }
                PatternKind::Structure { .. } => {}
            }
        }
        let is_covered = |&class: &DefinitionId| {
            let scopes = &self.names.scopes;
            let members = scopes.scope(scopes.definition(class).scope).names.iter();
            let mut members = members.filter(|&(_, &member)| {
                matches!(scopes.variable(member).origins[..], [Origin::Assigned { .. }])
            });
            self.base_names(class).iter().any(|base| base.ends_with("Enum"))
                && members.all(|(name, _)| covered.contains(name))
        };
        let covers_truth = covered.contains("True") && covered.contains("False");
        if covers_truth || (classes.len() == 1 && classes.iter().all(is_covered)) {
            Otherwise::Unexpected
        } else {
            Otherwise::FallsThrough
        }
    }

    fn identity(&self, scope: ScopeId, expr: &Expr) -> Option<(String, Equality)> {
        if let Some((class, value)) = self.class_constant_in(scope, expr) {
            return Some(self.member_identity(class, value, expr.last_name()?));
        }
        if let Some(value) = literal(expr) {
            let is_truth = matches!(expr.kind, ExprKind::Literal(Literal::Bool(_)));
            return Some((value, if is_truth { Equality::Truth } else { Equality::Literal }));
        }
        let path = dotted(expr).filter(|path| path.len() > 1)?;
        let scopes = &self.names.scopes;
        let (root, used) = self.names.resolve(scope, &path);
        let owner = match root {
            Meaning::External(name) => return Some((name, Equality::Unknown)),
            Meaning::Definition(class) if self.is_enum(class) => scopes.definition(class).variable,
            // `Enum("Colour", "RED GREEN")`.
            Meaning::Variable(variable)
                if let [Origin::Assigned { value: Expr { kind: ExprKind::Call { callee, .. }, .. }, .. }] =
                    scopes.variable(variable).origins[..]
                    && self
                        .names
                        .meaning(scopes.variable(variable).scope, callee)
                        .external()
                        .is_some_and(|maker| maker.starts_with("enum.")) =>
            {
                variable
            }
            Meaning::Definition(outer) if path.len() > used + 1 => scopes.definition(outer).variable,
            _ => return None,
        };
        Some((format!("{owner:?}.{}", path[used..].join(".")), Equality::Nameless))
    }

    /// Two members with one value are one member.
    fn member_identity(&self, class: DefinitionId, value: &Expr, name: &str) -> (String, Equality) {
        let scopes = &self.names.scopes;
        let bases = self.base_names(class);
        let is_plain = bases.iter().all(|base| matches!(&**base, "Enum" | "Flag"));
        let is_its_value = !self.is_enum(class)
            || bases.iter().any(|base| matches!(&**base, "int" | "str" | "IntEnum" | "StrEnum" | "IntFlag"));
        let members = || self.assigned_members(class);
        let is_auto = |value: &Expr| matches!(&value.kind, ExprKind::Call { callee, .. } if callee.last_name() == Some("auto"));
        let is_alias =
            |value: &Expr| value.as_name().is_some_and(|name| members().any(|member| member.0 == name));
        if let Some((first, value)) =
            members().find(|member| Some(member.0) == value.as_name() && !is_alias(member.1))
        {
            return self.member_identity(class, value, first);
        }
        // A `StrEnum` takes its values from its names, in lower case.
        let are_distinct = members().all(|member| literal(member.1).is_some() || is_alias(member.1))
            || (members().all(|member| is_auto(member.1) || is_alias(member.1))
                && members().filter(|member| member.0.eq_ignore_ascii_case(name)).count() == 1);
        let declared = scopes.definition(class);
        let StmtKind::Class(syntax) = &declared.statement.kind else {
            return (name.to_owned(), Equality::Unknown);
        };
        let has_own_base = |base: &Argument| {
            matches!(self.names.meaning(declared.outer, &base.value), Meaning::Definition(_))
        };
        let hooks = ["__eq__", "__new__", "_generate_next_value_"];
        let is_customised = self.is_enum(class)
            && (hooks.iter().any(|hook| scopes.scope(declared.scope).names.contains_key(hook))
                || (syntax.arguments.iter().any(has_own_base)
                    && hooks.iter().any(|hook| scopes.defined_names.contains(hook))));
        let (identity, equality) = match literal(value) {
            Some(known) if is_its_value => {
                let is_truth = matches!(value.kind, ExprKind::Literal(Literal::Bool(_)));
                (known, if is_truth { Equality::Truth } else { Equality::Literal })
            }
            known => {
                let equality = match (are_distinct, is_plain) {
                    (true, true) => Equality::Unique,
                    (true, false) => Equality::Within(class),
                    (false, _) => Equality::Unknown,
                };
                (format!("{}.{}", class.0, known.as_deref().unwrap_or(name)), equality)
            }
        };
        (identity, if is_customised { Equality::Unknown } else { equality })
    }

    /// The names that the body of `class` assigns, with their values.
    fn assigned_members(&self, class: DefinitionId) -> impl Iterator<Item = (&'p str, &'p Expr)> {
        let scopes = &self.names.scopes;
        let names = scopes.scope(scopes.definition(class).scope).names.iter();
        names.filter_map(|(&name, &member)| match scopes.variable(member).origins[..] {
            [Origin::Assigned { value, .. }] if !scopes.variable(member).is_instance_field => {
                Some((name, value))
            }
            _ => None,
        })
    }

    /// Whether `expr` can only be the same unchangeable value at every role.
    pub(super) fn is_frozen(&self, scope: ScopeId, expr: &Expr) -> bool {
        let mut is_frozen = true;
        Node::Expr(expr).walk(&mut |node| {
            let Node::Expr(part) = node else { return false };
            is_frozen &= !aliasing::makes_a_container(part);
            let Some(path) = dotted(part) else { return is_frozen };
            is_frozen &= self.names_a_constant(self.names.resolve(scope, &path).0, None);
            false
        });
        is_frozen
    }

    /// `class` has a say in its own names.
    fn names_a_constant(&self, meaning: Meaning, class: Option<&Declared>) -> bool {
        let scopes = &self.names.scopes;
        let is_own =
            |home: ScopeId| class.is_some_and(|class| (class.scope.0..=class.last_scope.0).contains(&home.0));
        match meaning {
            Meaning::External(name) => !constant::is_volatile(&name),
            Meaning::Variable(variable) => {
                is_own(scopes.variable(variable).scope)
                    || matches!(self.peek(&Place::of(variable)), Some(Type::Value(value)) if value.constancy == Constancy::Frozen)
            }
            Meaning::Definition(other) => {
                let footprint = self.footprints.of(other);
                let is_steady = |(&variable, &is_changed): (&VariableId, &bool)| {
                    !is_changed
                        && !self.aliasing.is_changed(variable)
                        && !matches!(self.peek(&Place::of(variable)), Some(Type::Value(value)) if value.constancy == Constancy::Varies)
                };
                class.is_some() && footprint.volatile.is_none() && footprint.variables.iter().all(is_steady)
            }
            _ => false,
        }
    }

    /// Finds more enums whose members are not constant. Whether there were any.
    pub(super) fn find_varying_enums(&mut self) -> bool {
        let known = self.varying_enums.len();
        for class in (0..self.names.scopes.definitions.len() as u32).map(DefinitionId) {
            if self.is_enum(class) && !self.has_constant_members(class) {
                self.varying_enums.insert(class);
            }
        }
        self.varying_enums.len() > known
    }

    /// Whether the members of an enum have the same values and attributes at every role, and keep them.
    fn has_constant_members(&self, class: DefinitionId) -> bool {
        let scopes = &self.names.scopes;
        let declared = scopes.definition(class);
        let makes_members = |scope: ScopeId| {
            let owner = scopes.scope(scope).definition.map(|owner| scopes.definition(owner));
            owner.is_some_and(|owner| {
                owner.scope == declared.scope
                    || matches!(owner.name, "__init__" | "__new__" | "_generate_next_value_")
            })
        };
        let mut reads =
            scopes.reads_of(class).filter(|&(scope, _)| scope != declared.outer && makes_members(scope));
        let holds_a_container = |(_, value): (&str, &Expr)| {
            let mut found = false;
            Node::Expr(value).walk(&mut |node| {
                found |= matches!(node, Node::Expr(part) if aliasing::makes_a_container(part));
                !found
            });
            found
        };
        let is_changed =
            |(name, _): (&str, &Expr)| self.aliasing.is_changed(scopes.scope(declared.scope).names[name]);
        reads.all(|(scope, read)| {
            self.names_a_constant(self.names.resolve(scope, &read.path).0, Some(declared))
        }) && !(self.assigned_members(class).any(holds_a_container)
            && (self.aliasing.is_changed(declared.variable) || self.assigned_members(class).any(is_changed)))
    }

    fn class_constant_in(&self, scope: ScopeId, expr: &Expr) -> Option<(DefinitionId, &'p Expr)> {
        let ExprKind::Attribute { value: class, name } = &expr.kind else { return None };
        let (class, scopes) = (self.class_named(scope, class)?, &self.names.scopes);
        let member = *scopes.scope(scopes.definition(class).scope).names.get(&**name)?;
        let [Origin::Assigned { value, .. }] = scopes.variable(member).origins[..] else { return None };
        let stays_put = literal(value).is_some() && !self.names.scopes.stored_attributes.contains(&**name);
        (!self.names.classes.contains_key(&class) && (stays_put || self.is_enum(class)))
            .then_some((class, value))
    }

    /// The class that `expr` names, if the receiver of a message could find it: so not one in a function.
    fn class_named(&self, scope: ScopeId, expr: &Expr) -> Option<DefinitionId> {
        let owner = match (self.names.meaning(scope, expr), &expr.kind) {
            (Meaning::Definition(class), _) => {
                return self.names.scopes.definition(class).parent.is_none().then_some(class);
            }
            (_, ExprKind::Attribute { value, .. }) => match self.names.meaning(scope, value) {
                Meaning::Definition(definition) => Instance { definition, casting: Casting::default() },
                Meaning::Variable(object)
                    if let Some(Type::Object(owner)) = self.peek(&Place::of(object)) =>
                {
                    owner
                }
                _ => return None,
            },
            _ => return None,
        };
        match self.names.member(&owner, expr.last_name()?, 0)? {
            Member::Method(class, _) => Some(class),
            Member::Field(..) => None,
        }
    }

    /// Whether calling `class` on constants gives a constant: an enum, or a frozen record with no code.
    pub(super) fn is_constant_class(&self, class: DefinitionId) -> bool {
        let declared = self.names.scopes.definition(class);
        let StmtKind::Class(syntax) = &declared.statement.kind else { return false };
        let freezes = |decorator: &Expr| {
            matches!(&decorator.kind, ExprKind::Call { arguments, .. } if arguments.iter().any(|argument| {
                argument.kind == ArgumentKind::Keyword("frozen".into()) && matches!(argument.value.kind, ExprKind::Literal(Literal::Bool(true)))
            }))
        };
        let is_data = |stmt: &Stmt| match &stmt.kind {
            StmtKind::AnnAssign { value, .. } => {
                value.as_deref().is_none_or(|value| literal(value).is_some())
            }
            kind => matches!(kind, StmtKind::Expr(_)),
        };
        let is_frozen = self.base_names(class) == ["NamedTuple"]
            || (syntax.arguments.is_empty() && syntax.decorators.iter().any(freezes));
        (self.is_enum(class) && !self.varying_enums.contains(&class))
            || (is_frozen && syntax.body.iter().all(is_data))
    }

    pub(super) fn is_enum(&self, class: DefinitionId) -> bool {
        self.base_names(class).iter().any(|base| base.ends_with("Enum") || base.ends_with("Flag"))
    }

    /// The names of the outside classes that `class` descends from.
    fn base_names(&self, class: DefinitionId) -> Vec<String> {
        let declared = self.names.scopes.definition(class);
        let StmtKind::Class(syntax) = &declared.statement.kind else { return Vec::new() };
        let names = |base| match self.names.meaning(declared.outer, base) {
            Meaning::Definition(base) if base < class => self.base_names(base),
            other => other.last_external_name().map(str::to_owned).into_iter().collect(),
        };
        syntax.arguments.iter().flat_map(|base| names(&base.value)).collect()
    }
}

/// Spelt so that literals which compare equal are the same.
fn literal(expr: &Expr) -> Option<String> {
    match &expr.kind {
        ExprKind::Literal(Literal::Int(number)) => Some(number.to_string()),
        ExprKind::Literal(Literal::Bool(truth)) => Some(u8::from(*truth).to_string()),
        ExprKind::Literal(Literal::Str(text)) => Some(format!("{text:?}")),
        ExprKind::Literal(Literal::None) => Some("None".to_owned()),
        ExprKind::Unary { op: UnaryOp::USub, operand }
            if let ExprKind::Literal(Literal::Int(number)) = operand.kind =>
        {
            Some((-number).to_string())
        }
        _ => None,
    }
}

//! The labels of `select`, and the enums that they come from.

use super::Inference;
use super::types::Type;
use super::variables::Place;
use crate::choreography::Casting;
use crate::choreography::names::{Meaning, Member, Origin, ScopeId, dotted};
use crate::choreography::program::{DefinitionId, Instance, Label, Otherwise};
use crate::syntax::tree::{
    ArgumentKind, Case, Expr, ExprKind, Literal, Operator, Pattern, PatternKind, Stmt, StmtKind, UnaryOp,
};
use rustc_hash::FxHashSet;

impl<'p> Inference<'_, 'p> {
    /// `None` unless a `case` can name it.
    pub(super) fn label(&self, expr: &Expr) -> Option<Label> {
        if let ExprKind::Binary { left, op: Operator::MatMult, .. } = &expr.kind {
            return self.label(left);
        }
        let identity = match self.meaning(expr) {
            Meaning::Variable(variable) => {
                let variable = self.names.scopes.variable(variable);
                let [Origin::Assigned { value, .. }] = variable.origins[..] else { return None };
                let home = self.names.scopes.scope(variable.scope);
                let identity = self.identity(variable.scope, value).filter(|_| home.definition.is_none())?;
                // A bare name in a `case` would capture.
                if expr.as_name().is_some() {
                    return (home.file == self.frame.file)
                        .then_some(Label { identity, spelt_out: Some(value.range) });
                }
                identity
            }
            _ => self.identity(self.frame.scope, expr)?,
        };
        Some(Label { identity, spelt_out: None })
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

    fn identity(&self, scope: ScopeId, expr: &Expr) -> Option<String> {
        if let Some((class, value)) = self.class_constant_in(scope, expr) {
            let bases = self.base_names(class);
            let is_its_value = !self.is_enum(class)
                || bases
                    .iter()
                    .any(|base| matches!(&**base, "int" | "str" | "IntEnum" | "StrEnum" | "IntFlag"));
            // Two members with one value are one member.
            return Some(match literal(value) {
                Some(value) if is_its_value => value,
                Some(value) => format!("{}.{value}", class.0),
                None => format!("{}.{}", class.0, value.as_name().or(expr.last_name())?),
            });
        }
        match self.names.meaning(scope, expr) {
            Meaning::External(name) if dotted(expr)?.len() > 1 => Some(name),
            _ => literal(expr),
        }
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
        self.is_enum(class) || (is_frozen && syntax.body.iter().all(is_data))
    }

    fn is_enum(&self, class: DefinitionId) -> bool {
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

//! Mends a leak: what lies between an acquire and its releases goes under `with`, or `try` and `finally`.
//! Every path that released the lock must still do so at the same point, but for steps that do nothing.

use super::Repair;
use super::blocks::{self, Position, call_statement, ends_in_jump, method_call};
use super::layout::{Edit, Layout};
use super::manager::{is_located, is_manager};
use crate::diagnostic::{Code, Diagnostic, FileId, Range};
use crate::rules::Settings;
use crate::syntax::tree::{Argument, Expr, ExprKind, Literal, Module, Stmt, StmtKind, UnaryOp};
use crate::syntax::{Node, Project, same_tokens};

pub fn propose(
    project: &Project,
    file: FileId,
    module: &Module,
    settings: &Settings,
    faults: &[(usize, &Diagnostic)],
) -> Vec<Repair> {
    let (mut acquires, mut releases) = (vec!["acquire"], vec!["release"]);
    for class in &settings.lock_classes {
        acquires.extend(class.acquire.iter().map(String::as_str));
        releases.extend(class.release.iter().map(String::as_str));
    }
    let layout = std::cell::LazyCell::new(|| Layout::new(project.source(file)));
    let repair = |faults: &[(usize, &Diagnostic)]| {
        let path = blocks::path_to(&module.body, faults[0].1.span.range.start);
        let (layout, acquire) = (&*layout, path.last()?.stmt());
        let (call, held, flag) = held_by(*path.last()?)?;
        let (lock, method, arguments) =
            method_call(call).filter(|(_, method, _)| acquires.contains(method))?;
        let (releases, removed) = (&releases[..], Vec::new());
        let mut section = Section { layout, lock, arguments, flag, releases, removed, has_bare_exit: false };
        let body = section.find(held, blocks::function_body(&path))?;
        // Where only exceptions leak, a way out that keeps the lock is meant to.
        let hands_over = section.has_bare_exit && faults.iter().all(|(_, fault)| fault.code != Code::Leak);
        let (is_bare, is_keyed) = (matches!(acquire.kind, StmtKind::Expr(_)), section.is_keyed());
        let is_true = |given: &Argument| matches!(given.value.kind, ExprKind::Literal(Literal::Bool(true)));
        let may_not_hold = is_bare && !is_keyed && !arguments.iter().all(is_true);
        if hands_over
            || may_not_hold
            || section.is_released_by_a_handler(&path)
            || !section.keeps_its_lock(body, method)
        {
            return None;
        }
        let is_plain =
            is_bare && !is_keyed && method == "acquire" && !layout.text(acquire.range).contains('#');
        let manages = is_plain && layout.starts_line(acquire.range.start) && is_manager(project, file, lock);
        let keyword = if matches!(call.kind, ExprKind::Await(_)) { "async with" } else { "with" };
        let heading = manages.then(|| format!("{keyword} {}:", layout.text(lock.range)));
        let outer =
            path.iter().rev().map(|outer| outer.stmt()).find(|outer| outer.range.contains(body[0].range));
        let step = layout.step(outer.unwrap_or(&body[0]).range.start, body[0].range.start);
        let (title, edits) = section.rewrite(acquire, heading, body, step)?;
        Some(Repair { title, file, edits, faults: faults.iter().map(|(index, _)| *index).collect() })
    };
    faults
        .chunk_by(|(_, one), (_, other)| one.span.range.start == other.span.range.start)
        .filter_map(repair)
        .collect()
}

/// The call in a statement that acquires, the statements that then run with the lock held, and any variable
/// that says whether they do.
fn held_by(at: Position<'_>) -> Option<(&Expr, &[Stmt], Option<&Expr>)> {
    fn on_success(at: Position<'_>) -> Option<(&Expr, &[Stmt])> {
        let StmtKind::If { test, body, orelse } = &at.stmt().kind else { return None };
        match &test.kind {
            ExprKind::Unary { op: UnaryOp::Not, operand } if !orelse.is_empty() => Some((operand, orelse)),
            ExprKind::Unary { op: UnaryOp::Not, operand } => {
                ends_in_jump(body).then(|| (&**operand, at.following()))
            }
            _ => Some((test, body)),
        }
    }
    match &at.stmt().kind {
        StmtKind::Expr(call) => Some((call, at.following(), None)),
        StmtKind::Assign { targets, value } if !at.following().is_empty() => {
            let flag = targets[0].as_name()?;
            Some(match on_success(Position { index: at.index + 1, ..at }) {
                Some((tested, held)) if tested.as_name() == Some(flag) => (value, held, None),
                _ => (value, at.following(), Some(&targets[0])),
            })
        }
        _ => on_success(at).map(|(call, held)| (call, held, None)),
    }
}

/// A critical section.
struct Section<'a> {
    layout: &'a Layout<'a>,
    lock: &'a Expr,
    /// Of the acquire. A release may repeat them, as the key of one lock among many.
    arguments: &'a [Argument],
    /// Whether the acquire succeeded. A release is then `if flag: lock.release()`.
    flag: Option<&'a Expr>,
    releases: &'a [&'a str],
    /// The releases that the new block makes in their stead.
    removed: Vec<Position<'a>>,
    /// Whether some `return`, `break` or `continue` leaves it with no release.
    has_bare_exit: bool,
}

/// Where a block stands in a section.
#[derive(Clone, Copy, Default)]
struct Standing {
    /// The section ends when the block does.
    is_last: bool,
    in_loop: bool,
    /// A handler could catch what it raises.
    is_tried: bool,
    /// A `with` or a `finally` runs on the way out.
    is_guarded: bool,
}

impl<'a> Section<'a> {
    /// The statements of `held` up to its last release.
    fn find(&mut self, held: &'a [Stmt], function: &'a [Stmt]) -> Option<&'a [Stmt]> {
        let end = held.iter().position(|stmt| self.always_releases(stmt)).or_else(|| {
            // Some path keeps the lock to the end of the block, so nothing after that may count on it.
            let is_final =
                function.last().is_some_and(|last| Some(last.range) == held.last().map(|it| it.range));
            let is_alone = self.mentions(function, self.releases) == self.mentions(held, self.releases);
            self.has_bare_exit = !ends_in_jump(held);
            held.len().checked_sub(1).filter(|_| is_alone && (is_final || ends_in_jump(held)))
        })?;
        let body = &held[..=end];
        self.visit(body, Standing { is_last: true, ..Standing::default() })?;
        let is_whole = self.removed.len() == self.mentions(body, self.releases);
        let is_movable = self.flag.is_none() || (self.removed.len() == 1 && self.is_release(&held[end]));
        (is_whole && is_movable && !self.removed.is_empty()).then_some(body)
    }

    fn always_releases(&self, stmt: &Stmt) -> bool {
        let settles =
            |block: &[Stmt]| ends_in_jump(block) || block.last().is_some_and(|it| self.always_releases(it));
        match &stmt.kind {
            _ if self.is_release(stmt) => true,
            StmtKind::Try(attempt) if !attempt.finally.is_empty() => settles(&attempt.finally),
            StmtKind::Try(attempt) => {
                settles(if attempt.orelse.is_empty() { &attempt.body } else { &attempt.orelse })
                    && attempt.handlers.iter().all(|handler| settles(&handler.body))
            }
            StmtKind::If { body, orelse, .. } => settles(body) && settles(orelse),
            _ => false,
        }
    }

    /// Collects the releases, each of which must be the last thing that the section does.
    fn visit(&mut self, block: &'a [Stmt], standing: Standing) -> Option<()> {
        for (index, stmt) in block.iter().enumerate() {
            let here = Standing { is_last: standing.is_last && index + 1 == block.len(), ..standing };
            let within = Standing { is_last: false, ..here };
            match &stmt.kind {
                _ if self.is_release(stmt) => {
                    let leaves =
                        block.get(index + 1).map_or(here.is_last, |next| leaves_at_once(next, standing));
                    self.removed.push(Position { block, index });
                    return (leaves && !standing.is_guarded).then_some(());
                }
                StmtKind::Return(_) => self.has_bare_exit = true,
                StmtKind::Break | StmtKind::Continue => self.has_bare_exit |= !standing.in_loop,
                StmtKind::Function(_) | StmtKind::Class(_) => {}
                StmtKind::For(_) | StmtKind::While { .. } => {
                    let inner = blocks::blocks(stmt);
                    self.visit(inner[0], Standing { in_loop: true, ..within })?;
                    self.visit(inner[1], here)?;
                }
                StmtKind::With { body, .. } => self.visit(body, Standing { is_guarded: true, ..within })?,
                StmtKind::Try(attempt) => {
                    let (had_bare_exit, releases) =
                        (self.has_bare_exit, self.mentions(&attempt.finally, self.releases));
                    let rest =
                        Standing { is_guarded: here.is_guarded || !attempt.finally.is_empty(), ..here };
                    let is_last = here.is_last && attempt.orelse.is_empty();
                    self.visit(&attempt.body, Standing { is_tried: true, is_last, ..rest })?;
                    attempt.handlers.iter().try_for_each(|handler| self.visit(&handler.body, rest))?;
                    self.visit(&attempt.orelse, rest)?;
                    self.has_bare_exit = if releases > 0 { had_bare_exit } else { self.has_bare_exit };
                    self.visit(&attempt.finally, here)?;
                }
                _ => blocks::blocks(stmt).into_iter().try_for_each(|inner| self.visit(inner, here))?,
            }
        }
        Some(())
    }

    /// Whether the lock's expression means one object throughout, which is not acquired again.
    fn keeps_its_lock(&self, body: &[Stmt], acquire: &str) -> bool {
        let mut parts = Vec::new();
        let keys = self.arguments.iter().filter(|_| self.is_keyed()).map(|key| &key.value);
        for whole in [self.lock].into_iter().chain(self.flag).chain(keys) {
            Node::Expr(whole).walk(&mut |node| {
                let Node::Expr(part) = node else { return false };
                parts.push(part);
                !is_located(part)
            });
        }
        let is_part = |target: &Expr| parts.iter().any(|part| self.are_same(part, target));
        parts.iter().all(|part| {
            is_located(part) || !matches!(part.kind, ExprKind::Call { .. } | ExprKind::Walrus { .. })
        }) && !blocks::all_targets(body).any(is_part)
            && self.mentions(body, &[acquire]) == 0
    }

    /// With a title. `heading` is the `with` that takes the place of `acquire`, if one can.
    fn rewrite(
        &self,
        acquire: &Stmt,
        heading: Option<String>,
        body: &[Stmt],
        step: &str,
    ) -> Option<(String, Vec<Edit>)> {
        let (layout, first, last) = (self.layout, body.first()?, body.last()?);
        let (indentation, line) =
            (layout.indentation(first.range.start), |offset| layout.source.line(offset));
        let release = layout.text(self.removed.last()?.stmt().range);
        let is_alike = |other: &Position| layout.text(other.stmt().range) == release;
        if !layout.starts_line(first.range.start)
            || !layout.ends_line(last)
            || !self.removed.iter().all(is_alike)
        {
            return None;
        }
        let mut opening = layout.prepend(first, indentation, &["try:".to_owned()]);
        let (mut from, mut to) = (line(opening.range.start), line(last.range.end));
        let (mut edits, mut removed) = (Vec::new(), &self.removed[..]);
        let mut title = format!("Release `{}` in a `finally`", layout.text(self.lock.range));
        match (&last.kind, heading) {
            // The `try` is there, and only starts too late.
            (StmtKind::Try(attempt), _)
                if attempt.handlers.is_empty() && self.is_release(attempt.finally.first()?) =>
            {
                edits.push(self.remove_keyword(last.range.start, "try:")?);
                (to, removed) = (line(last.range.start), removed.split_last()?.1);
            }
            (_, Some(heading)) => {
                title = format!("Take the lock in `{}`", heading.trim_end_matches(':'));
                (opening, from) = (Edit { range: acquire.range, text: heading }, line(acquire.range.end) + 1);
            }
            _ if self.is_release(last) && layout.starts_line(last.range.start) => {
                edits.push(Edit::insert(
                    layout.line_of(last.range.start).start,
                    format!("{indentation}finally:\n"),
                ));
                removed = removed.split_last()?.1;
            }
            _ => edits.push(layout.append(
                last.range.end,
                indentation,
                &["finally:".into(), format!("{step}{release}")],
            )),
        }
        for &release in removed {
            edits.extend(self.remove(release, last)?);
        }
        let is_within = |at: u32, edit: &Edit| edit.range.start < at && at < edit.range.end;
        let is_kept = |indent: &Edit| !edits.iter().any(|edit| is_within(indent.range.start, edit));
        let indents: Vec<Edit> =
            layout.indent(from..=to, indentation, step).into_iter().filter(is_kept).collect();
        let mut edits = [vec![opening], edits, indents].concat();
        edits.sort_by_key(|edit| edit.range);
        edits.is_sorted_by(|one, next| one.range.end <= next.range.start).then_some((title, edits))
    }

    fn remove(&self, at: Position, last: &Stmt) -> Option<Vec<Edit>> {
        let (layout, range) = (self.layout, at.stmt().range);
        let is_all_of_finally = |attempt: &[Stmt]| matches!(attempt, [only] if only.range == range);
        let replaced = |range, text: &str| Some(vec![Edit { range, text: text.to_owned() }]);
        match (&last.kind, at.following().first()) {
            _ if layout.text(range).contains(['#', '\n']) => None,
            (StmtKind::Try(attempt), _)
                if is_all_of_finally(&attempt.finally) && layout.starts_line(range.start) =>
            {
                let above =
                    (1..layout.source.line(range.start)).rev().map(|line| layout.source.line_range(line));
                let keyword = above
                    .map(|line| (line, layout.text(line).trim_ascii()))
                    .find(|(_, text)| !text.is_empty() && !text.starts_with('#'));
                let start = keyword?.0.start + layout.indentation(keyword?.0.start).len() as u32;
                Some(vec![self.remove_keyword(start, "finally:")?, layout.remove(range)])
            }
            (_, Some(next)) if !layout.ends_line(at.stmt()) => {
                replaced(Range { end: next.range.start, ..range }, "")
            }
            _ if at.block.len() == 1 || !layout.starts_line(range.start) || !layout.ends_line(at.stmt()) => {
                replaced(range, "pass")
            }
            _ => Some(vec![layout.remove(range)]),
        }
    }

    /// Of a block that starts on a line of its own.
    fn remove_keyword(&self, start: u32, keyword: &str) -> Option<Edit> {
        let rest = self
            .layout
            .text(Range { start, ..self.layout.line_of(start) })
            .strip_prefix(keyword)?
            .trim_ascii();
        (rest.is_empty() || rest.starts_with('#'))
            .then(|| self.layout.remove(Range { start, end: start + keyword.len() as u32 }))
    }

    fn is_release(&self, stmt: &Stmt) -> bool {
        let stmt = match (self.flag, &stmt.kind) {
            (None, _) => stmt,
            (Some(flag), StmtKind::If { test, body, orelse })
                if self.are_same(flag, test) && body.len() == 1 && orelse.is_empty() =>
            {
                &body[0]
            }
            _ => return false,
        };
        call_statement(stmt).is_some_and(|(lock, method, arguments)| {
            let [ours, theirs] =
                [self.arguments, arguments].map(|all| all.iter().map(|it| self.layout.text(it.range)));
            self.releases.contains(&method)
                && (arguments.is_empty() || ours.eq(theirs))
                && self.are_same(lock, self.lock)
        })
    }

    fn is_keyed(&self) -> bool {
        self.removed
            .iter()
            .filter_map(|at| call_statement(at.stmt()))
            .any(|(.., arguments)| !arguments.is_empty())
    }

    /// Whether an exception would reach a handler round the section that releases the lock a second time.
    fn is_released_by_a_handler(&self, path: &[Position]) -> bool {
        path.windows(2).filter(|pair| matches!(pair[0].stmt().kind, StmtKind::Try(_))).any(|pair| {
            let later = blocks::blocks(pair[0].stmt())
                .into_iter()
                .skip_while(|block| !std::ptr::eq(*block, pair[1].block));
            later.skip(1).any(|block| self.mentions(block, self.releases) > 0)
        })
    }

    /// How often one of these methods of the lock is named, called or not.
    fn mentions(&self, block: &[Stmt], methods: &[&str]) -> usize {
        let is_mention = |expr: &&Expr| matches!(&expr.kind, ExprKind::Attribute { value, name } if methods.contains(&&**name) && self.are_same(value, self.lock));
        blocks::expressions(block).filter(is_mention).count()
    }

    fn are_same(&self, one: &Expr, other: &Expr) -> bool {
        same_tokens(self.layout.text(one.range), self.layout.text(other.range))
    }
}

/// Whether a statement leaves the section, and would do no more with the lock held than without.
fn leaves_at_once(stmt: &Stmt, standing: Standing) -> bool {
    match &stmt.kind {
        StmtKind::Return(value) => value.as_deref().is_none_or(is_inert),
        StmtKind::Break | StmtKind::Continue => !standing.in_loop,
        StmtKind::Raise { exception, cause } if !standing.is_tried => {
            let names_a_class =
                |callee: &Expr| callee.last_name().is_some_and(|name| name.starts_with(char::is_uppercase));
            cause.as_deref().is_none_or(is_inert)
                && exception.as_deref().is_none_or(|raised| match &raised.kind {
                    ExprKind::Call { callee, arguments } => {
                        names_a_class(callee) && arguments.iter().all(|argument| is_inert(&argument.value))
                    }
                    _ => is_inert(raised),
                })
        }
        _ => false,
    }
}

fn is_inert(expr: &Expr) -> bool {
    use ExprKind::{Await, Call, Comprehension, Starred, Yield, YieldFrom};
    let mut is_inert = true;
    Node::Expr(expr).walk(&mut |node| {
        is_inert &= !matches!(
            node,
            Node::Expr(Expr {
                kind: Call { .. } | Await(_) | Yield(_) | YieldFrom(_) | Comprehension(_) | Starred(_),
                ..
            })
        );
        is_inert
    });
    is_inert
}

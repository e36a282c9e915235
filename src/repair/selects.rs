//! Mends a choice that some role cannot follow, with a `select` at the start of each branch. Telling a
//! role of one choice can leave it lost in the one around, so this goes on in rounds until none is left.

use super::blocks::{self, Position, call_statement};
use super::layout::{Edit, Layout, apply};
use super::{Repair, Repairer, routes};
use crate::diagnostic::{Diagnostic, FileId, Range};
use crate::projection::{self, Link, Untold};
use crate::syntax::tree::{ExprKind, Module, PatternKind, Stmt, StmtKind};
use crate::syntax::{Node, Project};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

const MOST_ROUNDS: usize = 40;

/// An outermost function by its number in the file, which no repair changes, or else the module's own code.
type Body = Option<usize>;

/// The indices of the faults in each body.
pub fn by_body(module: &Module, faults: &[(usize, &Diagnostic)]) -> Vec<(Body, Vec<usize>)> {
    let (functions, mut bodies) = (functions(module), BTreeMap::<_, Vec<_>>::new());
    for (index, fault) in faults {
        bodies.entry(body_at(&functions, fault.span.range.start)).or_default().push(*index);
    }
    bodies.into_iter().collect()
}

/// One repair for each body that it changes, and how many of the first faults they are meant to mend.
pub fn propose(
    repairer: &Repairer,
    file: FileId,
    bodies: &[(Body, Vec<usize>)],
    is_reversed: bool,
) -> Option<(Vec<Repair>, usize)> {
    let original = &repairer.project.source(file).text;
    let (mut text, mut mended, mut made) = (original.clone(), None, FxHashSet::default());
    for _ in 0..MOST_ROUNDS {
        let (project, draft) = repairer.draft(file, &text);
        let (module, layout) = (project.module(draft).ok()?, Layout::new(project.source(draft)));
        let mut untold = projection::project_partly(&project, draft).0.untold;
        let functions = functions(module);
        untold.choices.retain(|choice| {
            let body = body_at(&functions, choice.heading.range.start);
            choice.heading.file == draft && bodies.iter().any(|(wanted, _)| *wanted == body)
        });
        let taken = layout
            .strings
            .iter()
            .map(|&string| layout.text(string).trim_matches(['"', '\'']).to_owned())
            .collect();
        let mut round = Round {
            project: &project,
            file: draft,
            module,
            layout,
            untold: &untold,
            is_reversed,
            taken,
            made: &mut made,
        };
        let (edits, choices) = round.edits()?;
        let mended = *mended.get_or_insert(choices);
        if edits.is_empty() {
            return (mended > 0).then(|| (split(original, &text, &functions, file, bodies), mended));
        }
        text = apply(&text, &edits);
    }
    None
}

struct Round<'a> {
    project: &'a Project,
    file: FileId,
    module: &'a Module,
    layout: Layout<'a>,
    untold: &'a Untold,
    is_reversed: bool,
    /// The file's strings. A label of its own spares a role from being told of the choice around it.
    taken: FxHashSet<String>,
    /// The labels of this repair.
    made: &'a mut FxHashSet<String>,
}

/// One way that a choice can go.
struct Branch<'a> {
    word: &'static str,
    /// What runs first in it.
    statements: &'a [Stmt],
    place: Place<'a>,
}

enum Place<'a> {
    /// At the start of its statements, whose heading is indented so.
    Block(&'a str),
    /// In a new clause after this offset, which has this heading and indentation.
    Clause(u32, &'static str, &'a str),
    AfterLoop(&'a Stmt),
    /// In an `else`, with the `elif` moved under it.
    Elif(&'a Stmt),
}

impl<'a> Round<'a> {
    /// For the innermost choices that can be told, and how many those are.
    fn edits(&mut self) -> Option<(Vec<Edit>, usize)> {
        let mut choices = BTreeMap::new();
        for choice in &self.untold.choices {
            let mut path = blocks::path_to(&self.module.body, choice.heading.range.start);
            while path.last().is_some_and(|last| self.is_chained(last.stmt())) {
                path.pop();
            }
            let range = path.last()?.stmt().range;
            let key = (range.end, std::cmp::Reverse(range.start));
            choices.entry(key).or_insert((path, &choice.deciders, Vec::new())).2.push(&*choice.role);
        }
        let (mut edits, mut count, mut edited) = (Vec::new(), 0, None::<Range>);
        for (path, deciders, roles) in choices.into_values() {
            let at = *path.last()?;
            if edited.is_some_and(|inner| at.stmt().range.contains(inner)) {
                continue;
            }
            let mut links = routes::usable(&self.untold.links, &self.layout, self.file, &path);
            links.retain(|link| self.spelling(&link.sender).is_some());
            if self.is_reversed {
                links.reverse();
            }
            let (Some(route), Some(branches)) = (routes::route(&links, deciders, &roles), self.branches(at))
            else {
                continue;
            };
            let mut told = self.tell(at.stmt(), &branches, &route, true)?;
            if told.is_empty() {
                told = self.tell(at.stmt(), &branches, &route, false)?;
            }
            edits.extend(told);
            (count, edited) = (count + 1, Some(at.stmt().range));
        }
        edits.sort_by_key(|edit| edit.range);
        Some((edits, count))
    }

    fn branches(&self, at: Position<'a>) -> Option<Vec<Branch<'a>>> {
        let mut stmt = at.stmt();
        let (indentation, end) = (self.layout.indentation(stmt.range.start), stmt.range.end);
        let block = |word, statements| Branch { word, statements, place: Place::Block(indentation) };
        let otherwise = |word, statements: &'a [Stmt], end| match statements {
            [] => Branch { word, statements, place: Place::Clause(end, "else:", indentation) },
            _ => block(word, statements),
        };
        let mut branches = Vec::new();
        while let StmtKind::If { body, orelse, .. } = &stmt.kind {
            branches.push(block("then", body));
            match &orelse[..] {
                [next] if self.is_chained(next) => {
                    stmt = next;
                    continue;
                }
                [next] if self.is_elif(next) => {
                    branches.push(Branch { word: "else", statements: &[], place: Place::Elif(next) })
                }
                _ => branches.push(otherwise("else", orelse, end)),
            }
            return Some(branches);
        }
        match (&stmt.kind, &blocks::blocks(stmt)[..]) {
            (StmtKind::For(_) | StmtKind::While { .. }, [body, []]) => {
                let after =
                    Branch { word: "done", statements: at.following(), place: Place::AfterLoop(stmt) };
                branches.extend([block("again", body), after]);
            }
            (StmtKind::For(_) | StmtKind::While { .. }, [body, orelse]) => {
                branches.extend([block("again", body), block("done", orelse)]);
            }
            (StmtKind::Match { cases, .. }, _) => {
                let indentation = self.layout.indentation(cases.first()?.pattern.range.start);
                let place = || Place::Block(indentation);
                branches.extend(cases.iter().map(|case| Branch {
                    word: "case",
                    statements: &case.body,
                    place: place(),
                }));
                let last = cases.last()?;
                if last.guard.is_some() || !is_irrefutable(&last.pattern.kind) {
                    branches.push(Branch {
                        word: "other",
                        statements: &[],
                        place: Place::Clause(end, "case _:", indentation),
                    });
                }
            }
            (StmtKind::Try(attempt), _) => {
                branches.extend(attempt.handlers.iter().map(|handler| block("caught", &handler.body)));
                branches.push(otherwise(
                    "passed",
                    &attempt.orelse,
                    attempt.handlers.last()?.body.last()?.range.end,
                ));
            }
            _ => return None,
        }
        Some(branches)
    }

    /// If it `trusts` the selects that a branch starts with, it adds only those that are missing. `None` if
    /// it does not, and they are its own: more of them would not help.
    fn tell(
        &mut self,
        choice: &Stmt,
        branches: &[Branch],
        route: &[&Link],
        trusts: bool,
    ) -> Option<Vec<Edit>> {
        let (mut edits, mut used, mut is_all_ours) = (Vec::new(), FxHashSet::default(), true);
        for branch in branches {
            let leading: Vec<_> = branch.statements.iter().map_while(|stmt| self.select(stmt)).collect();
            is_all_ours &=
                leading.first().is_some_and(|(_, label, _)| self.made.contains(label.trim_matches('"')));
            let (mut label, mut position, mut added) = (None, 0, BTreeMap::<usize, Vec<String>>::new());
            for (hop, link) in route.iter().enumerate() {
                let is_on_link = |(channel, _, sender): &(&str, &str, Option<&str>)| {
                    *channel == link.channel && sender.is_none_or(|sender| sender == link.sender)
                };
                match leading
                    .iter()
                    .position(is_on_link)
                    .filter(|&index| trusts && used.insert((hop, leading[index].1)))
                {
                    Some(index) => position = position.max(index + 1),
                    None => {
                        let (label, sender) = (
                            label.get_or_insert_with(|| self.label(branch.word)),
                            self.spelling(&link.sender)?,
                        );
                        added
                            .entry(position)
                            .or_default()
                            .push(format!("{}.select(\"{label}\" @ {sender}())", link.channel));
                    }
                }
            }
            added
                .into_iter()
                .for_each(|(position, lines)| edits.extend(self.insert(choice, branch, position, lines)));
        }
        (trusts || !is_all_ours).then_some(edits)
    }

    /// After the first `position` statements of the branch.
    fn insert(&self, choice: &Stmt, branch: &Branch, position: usize, lines: Vec<String>) -> Vec<Edit> {
        let layout = &self.layout;
        let first_inner = match &choice.kind {
            StmtKind::Match { cases, .. } => cases[0].pattern.range.start,
            _ => blocks::blocks(choice)[0][0].range.start,
        };
        let step = layout.step(choice.range.start, first_inner);
        let indented = || lines.iter().map(|line| format!("{step}{line}"));
        vec![match branch.place {
            _ if let Some(last) = branch.statements[..position].last() => {
                if layout.starts_line(last.range.start) && layout.ends_line(last) {
                    layout.append(last.range.end, layout.indentation(last.range.start), &lines)
                } else {
                    Edit::insert(last.range.end, format!("; {}", lines.join("; ")))
                }
            }
            Place::Block(outer) => layout.prepend(&branch.statements[0], &format!("{outer}{step}"), &lines),
            Place::Clause(end, heading, outer) => {
                layout.append(end, outer, &Vec::from_iter([heading.to_owned()].into_iter().chain(indented())))
            }
            Place::AfterLoop(stmt) => {
                layout.append(stmt.range.end, layout.indentation(stmt.range.start), &lines)
            }
            Place::Elif(stmt) => {
                let (start, outer) = (stmt.range.start, layout.indentation(stmt.range.start));
                let selects: String = indented().map(|line| format!("\n{outer}{line}")).collect();
                let opened = Edit {
                    range: Range { start, end: start + 2 },
                    text: format!("else:{selects}\n{outer}{step}"),
                };
                let rest = layout.source.line(start) + 1..=layout.source.line(stmt.range.end);
                return [vec![opened], layout.indent(rest, outer, step)].concat();
            }
        }]
    }

    /// The channel, the label and any named sender of a `select`.
    fn select(&self, stmt: &'a Stmt) -> Option<(&'a str, &'a str, Option<&'a str>)> {
        let (channel, "select", [argument]) = call_statement(stmt)? else { return None };
        let (label, sender) = match &argument.value.kind {
            ExprKind::Binary { left, right, .. } if let ExprKind::Call { callee, .. } = &right.kind => {
                (&**left, callee.last_name())
            }
            _ => (&argument.value, None),
        };
        Some((self.layout.text(channel.range), self.layout.text(label.range), sender))
    }

    fn label(&mut self, word: &str) -> String {
        let mut label = word.to_owned();
        for number in self.made.iter().filter(|made| made.starts_with(word)).count().max(1) + 1.. {
            if self.taken.insert(label.clone()) {
                break;
            }
            label = format!("{word} {number}");
        }
        self.made.insert(label.clone());
        label
    }

    /// How this file names a role.
    fn spelling(&self, role: &'a str) -> Option<&'a str> {
        let bound = self.module.body.iter().find_map(|stmt| match &stmt.kind {
            StmtKind::Class(class) if &*class.name == role => Some(role),
            StmtKind::ImportFrom { names, module, level } => names.iter().find_map(|alias| {
                let declares = |home| self.project.source(home).text.contains(&format!("class {role}("));
                let is_starred = || {
                    &*alias.name == "*"
                        && self.project.import(self.file, *level, module).is_some_and(declares)
                };
                (&*alias.name == role || is_starred()).then(|| alias.rename.as_deref().unwrap_or(role))
            }),
            _ => None,
        });
        let mentioned = || blocks::expressions(&self.module.body).find(|expr| expr.last_name() == Some(role));
        bound.or_else(|| mentioned().map(|expr| self.layout.text(expr.range)))
    }

    fn is_elif(&self, stmt: &Stmt) -> bool {
        matches!(stmt.kind, StmtKind::If { .. }) && self.layout.text(stmt.range).starts_with("elif")
    }

    fn is_chained(&self, stmt: &Stmt) -> bool {
        self.is_elif(stmt) && self.untold.chained.contains(&(self.file, stmt.range.start))
    }
}

fn is_irrefutable(pattern: &PatternKind) -> bool {
    match pattern {
        PatternKind::Capture { pattern, .. } => {
            pattern.as_ref().is_none_or(|inner| is_irrefutable(&inner.kind))
        }
        PatternKind::Or(parts) => parts.iter().any(|part| is_irrefutable(&part.kind)),
        PatternKind::Value(_) | PatternKind::Structure { .. } => false,
    }
}

/// The lines that differ, as one repair for each body. `functions` are those of `new`.
fn split(
    old: &str,
    new: &str,
    functions: &[Range],
    file: FileId,
    bodies: &[(Body, Vec<usize>)],
) -> Vec<Repair> {
    let [old_lines, new_lines] = [old, new].map(|text| Vec::from_iter(text.split_inclusive('\n')));
    let title = "Add the missing `select`s".to_owned();
    let blank = |(_, faults): &(Body, Vec<usize>)| Repair {
        title: title.clone(),
        file,
        edits: Vec::new(),
        faults: faults.clone(),
    };
    let (mut repairs, mut old_at, mut new_at) = (Vec::from_iter(bodies.iter().map(blank)), 0, 0);
    for change in similar::capture_diff_slices(similar::Algorithm::Myers, &old_lines, &new_lines) {
        let (before, text) = (old_lines[change.old_range()].concat(), new_lines[change.new_range()].concat());
        let body = body_at(functions, (new_at + text.len() - text.trim_start().len()) as u32);
        let range = Range::new(old_at, old_at + before.len());
        (old_at, new_at) = (old_at + before.len(), new_at + text.len());
        if before != text {
            repairs[bodies.iter().position(|(known, _)| *known == body).unwrap_or(0)]
                .edits
                .push(Edit { range, text });
        }
    }
    repairs.retain(|repair| !repair.edits.is_empty());
    repairs
}

fn functions(module: &Module) -> Vec<Range> {
    let mut found = Vec::new();
    for stmt in &module.body {
        Node::Stmt(stmt).walk(&mut |node| match node {
            Node::Stmt(Stmt { kind: StmtKind::Function(_), range }) => {
                found.push(*range);
                false
            }
            _ => matches!(node, Node::Stmt(_)),
        });
    }
    found
}

fn body_at(functions: &[Range], offset: u32) -> Body {
    let index = functions.partition_point(|function| function.end <= offset);
    functions.get(index).filter(|function| function.start <= offset).map(|_| index)
}

//! The channels that a `select` can use at one place, and the fewest of them that reach some roles.

use super::blocks::{self, Position, method_call};
use super::layout::Layout;
use crate::diagnostic::FileId;
use crate::projection::Link;
use crate::syntax::tree::{Expr, ExprKind, Stmt, StmtKind};
use std::collections::VecDeque;

/// Those that can be named at the end of `path`, and exist by then. The best come first: those that the
/// choice selects on already, or sends on, and then the nearest.
pub fn usable(all: &[Link], layout: &Layout, file: FileId, path: &[Position]) -> Vec<Link> {
    let (Some(top), Some(choice)) = (path.first(), path.last()) else { return Vec::new() };
    let used_in = |block| {
        let calls = blocks::expressions(block).filter_map(method_call);
        let messages =
            calls.filter(|(channel, method, _)| matches!(*method, "com" | "select") && is_dotted(channel));
        Vec::from_iter(messages.map(|(channel, method, _)| (layout.text(channel.range), method)))
    };
    let own = used_in(std::slice::from_ref(choice.stmt()));
    let in_class = used_in(std::slice::from_ref(top.stmt()));
    let nearness = |link: &Link| match link.home {
        Some(home) => path
            .iter()
            .rposition(|outer| home.file == file && defines(outer.stmt(), home.range.start))
            .map(|at| at + 1),
        None => Some(0),
    };
    let mut links: Vec<Link> = all.iter().filter(|link| nearness(link).is_some()).cloned().collect();
    links.sort_by_key(|link| std::cmp::Reverse(nearness(link)));
    // A field that is inherited, or is another object's, goes by the spelling that the class uses.
    for (spelling, _) in in_class.iter().filter(|(spelling, _)| spelling.contains('.')) {
        if !links.iter().any(|link| link.channel == *spelling) {
            let is_namesake = |link: &&Link| link.channel.rsplit('.').next() == spelling.rsplit('.').next();
            links.extend(
                all.iter()
                    .filter(is_namesake)
                    .map(|link| Link { channel: (*spelling).to_owned(), ..link.clone() }),
            );
        }
    }
    // One that the class never uses may be inherited all the same. If it is not, the next check says so.
    if let StmtKind::Class(class) = &top.stmt().kind
        && class.arguments.iter().any(|base| !is_own_root(layout.text(base.range)))
    {
        let is_new = |link: &&Link| {
            link.channel.starts_with("self.") && !links.iter().any(|it| it.channel == link.channel)
        };
        let inherited: Vec<Link> = all.iter().filter(is_new).cloned().collect();
        links.extend(inherited);
        links.sort_by_key(|link| link.home.is_none());
    }
    links.retain(|link| exists(&link.channel, layout, path));
    links.sort_by_key(|link| ["select", "com"].map(|method| !own.contains(&(&link.channel, method))));
    links
}

/// Links that reach all of `untold` from `told`, each after those that reach its sender. Each step takes a
/// shortest path to the nearest role that is left, so a relay is used only where no channel is direct.
pub fn route<'l>(links: &'l [Link], told: &[String], untold: &[&str]) -> Option<Vec<&'l Link>> {
    let (mut told, mut route): (Vec<&str>, Vec<&Link>) =
        (told.iter().map(String::as_str).collect(), Vec::new());
    while untold.iter().any(|role| !told.contains(role)) {
        let first = links.iter().filter(|link| told.contains(&&*link.sender));
        let (mut paths, mut seen): (VecDeque<_>, _) = (first.map(|link| vec![link]).collect(), told.clone());
        let path = loop {
            let path = paths.pop_front()?;
            let end = &*path[path.len() - 1].receiver;
            if seen.contains(&end) {
                continue;
            }
            if untold.contains(&end) {
                break path;
            }
            seen.push(end);
            paths.extend(
                links.iter().filter(|link| link.sender == end).map(|link| [&path[..], &[link]].concat()),
            );
        };
        told.extend(path.iter().map(|link| &*link.receiver));
        route.extend(path);
    }
    Some(route)
}

/// Whether the channel has its value when the choice is made.
fn exists(channel: &str, layout: &Layout, path: &[Position]) -> bool {
    let is_stem = |target: &Expr| {
        channel
            .strip_prefix(layout.text(target.range))
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    let assigns = |stmt: &Stmt| blocks::targets(stmt).into_iter().any(is_stem);
    let function = path.iter().rposition(|outer| matches!(outer.stmt().kind, StmtKind::Function(_)));
    let inside = &path[function.map_or(0, |index| index + 1)..];
    if blocks::all_targets(blocks::function_body(path)).any(is_stem) {
        return inside.iter().any(|outer| outer.block[..outer.index].iter().any(assigns));
    }
    if let Some(StmtKind::Function(function)) = function.map(|index| &path[index].stmt().kind)
        && channel.starts_with("self.")
    {
        return function.parameters.first().is_some_and(|first| &*first.name == "self");
    }
    // A module's channel that is made further down must come before any call that could lead here.
    let later = path[0].following();
    let is_harmless = |stmt: &Stmt| match &stmt.kind {
        StmtKind::Function(_) | StmtKind::Class(_) => true,
        _ => blocks::expressions(std::slice::from_ref(stmt)).all(|expr| match &expr.kind {
            ExprKind::Call { callee, .. } => layout.text(callee.range).contains("Channel["),
            _ => true,
        }),
    };
    let is_named_here = layout.source.text.contains(channel);
    is_named_here && later.iter().position(assigns).is_none_or(|made| later[..made].iter().all(is_harmless))
}

/// Whether `offset` is in the heading of a definition.
fn defines(stmt: &Stmt, offset: u32) -> bool {
    matches!(stmt.kind, StmtKind::Function(_) | StmtKind::Class(_))
        && (stmt.range.start..blocks::blocks(stmt)[0][0].range.start).contains(&offset)
}

fn is_dotted(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Attribute { value, .. } => is_dotted(value),
        kind => matches!(kind, ExprKind::Name(_)),
    }
}

/// Whether a base is `Ch2[A, B]` or its like, which has no fields.
fn is_own_root(base: &str) -> bool {
    base.strip_prefix("Ch").is_some_and(|rest| rest.starts_with(|next: char| next.is_ascii_digit()))
}

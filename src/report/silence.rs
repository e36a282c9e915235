//! `# pychoral: ignore[code]` comments: what they silence, and those that silence nothing.

use super::Report;
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span, Stage};
use crate::syntax::Project;
use rustc_hash::{FxHashMap, FxHashSet};

/// One code of one comment.
struct Silencer {
    span: Span,
    wish: Wish,
    is_used: bool,
}

enum Wish {
    Everything,
    Only(Code),
    /// Why the comment cannot be understood.
    Garbled(String),
}

/// Drops the silenced diagnostics of `report`, and adds one for each comment that is of no use.
pub fn apply(report: &mut Report) {
    let project = report.project;
    let line_of = |span: Span| (span.file, project.source(span.file).line(span.range.start));
    let found = std::mem::take(&mut report.outcome.diagnostics);
    let in_scope: FxHashSet<FileId> = report.scope.files.iter().copied().collect();
    let cut_short: FxHashSet<FileId> = found
        .iter()
        .filter(|fault| fault.code.stage() <= Stage::Roles && !fault.code.is_warning())
        .map(|fault| fault.span.file)
        .collect();

    let files: FxHashSet<FileId> =
        found.iter().map(|fault| fault.span.file).chain(in_scope.iter().copied()).collect();
    let mut by_line: FxHashMap<_, Vec<Silencer>> = FxHashMap::default();
    for silencer in files.into_iter().flat_map(|file| silencers(project, file)) {
        by_line.entry(line_of(silencer.span)).or_default().push(silencer);
    }

    let mut still_faulty = FxHashSet::default();
    for mut fault in found {
        let line = line_of(fault.span);
        let on_line = by_line.get_mut(&line).map(Vec::as_mut_slice).unwrap_or_default();
        if let Some(silencer) = on_line.iter_mut().find(|silencer| silencer.covers(fault.code)) {
            silencer.is_used = true;
            report.silenced += 1;
            continue;
        }
        // One diagnostic serves for a fault and for the comment that just misses it.
        if !on_line.is_empty() && report.selection.wants(fault.code) {
            still_faulty.insert(line);
            fault
                .notes
                .push(format!("the ignore comment on this line does not name `{}`", fault.code.name()));
        }
        report.outcome.diagnostics.push(fault);
    }

    by_line.retain(|line, _| {
        in_scope.contains(&line.0) && !cut_short.contains(&line.0) && !still_faulty.contains(line)
    });
    let complaints: Vec<_> =
        by_line.values().flatten().filter_map(|silencer| silencer.complaint(report)).collect();
    report.outcome.diagnostics.extend(complaints);
}

impl Silencer {
    fn covers(&self, code: Code) -> bool {
        match self.wish {
            Wish::Everything => true,
            Wish::Only(named) => named == code,
            Wish::Garbled(_) => false,
        }
    }

    fn complaint(&self, report: &Report) -> Option<Diagnostic> {
        let unused = |message: String| Diagnostic::new(Code::UnusedIgnore, self.span, message);
        let idle = |what: String| {
            unused(format!("this comment silences nothing: {what} on its line")).help("remove it")
        };
        match &self.wish {
            _ if self.is_used => None,
            Wish::Garbled(why) => Some(unused(format!("this comment silences nothing: {why}"))),
            Wish::Only(code) => {
                report.rules_out(*code).then(|| idle(format!("there is no `{}`", code.name())))
            }
            Wish::Everything => report.rules_out(Code::LockOrder).then(|| idle("there is no fault".into())),
        }
    }
}

fn silencers(project: &Project, file: FileId) -> Vec<Silencer> {
    let source = project.source(file);
    let mut silencers = Vec::new();
    for &comment in project.comments(file) {
        let text = source.slice(comment);
        for (at, mark) in text.match_indices("pychoral:") {
            // Prose that only mentions a directive is none.
            let starts_comment = text[..at].trim_end().ends_with(['#', '-']) && !text[..at].contains('`');
            let Some(rest) =
                text[at + mark.len()..].trim_start().strip_prefix("ignore").filter(|_| starts_comment)
            else {
                continue;
            };
            let end_of = |rest: &str| comment.end as usize - rest.len();
            let whole = Range::new(comment.start as usize + at, end_of(rest));
            let mut add = |range: Range, wish| {
                silencers.push(Silencer { span: range.in_file(file), wish, is_used: false })
            };
            match rest.trim_start().strip_prefix('[').map(|list| (end_of(list), list.split_once(']'))) {
                Some((start, Some((list, _)))) if !list.trim().is_empty() => {
                    listed(list, start).for_each(|(range, wish)| add(range, wish))
                }
                None if rest.trim_start().is_empty()
                    || rest.trim_start().starts_with(['#', '-']) && rest.starts_with(' ') =>
                {
                    add(whole, Wish::Everything);
                }
                _ => add(whole, Wish::Garbled("expected `ignore[code]`".into())),
            }
        }
    }
    silencers
}

/// The codes in `list`, which starts at the offset `start`.
fn listed(list: &str, mut start: usize) -> impl Iterator<Item = (Range, Wish)> {
    list.trim_end().split_inclusive(',').map(move |piece| {
        let name = piece.trim_end_matches(',').trim();
        let name_start = start + piece.len() - piece.trim_start().len();
        start += piece.len();
        (
            Range::new(name_start, name_start + name.len()),
            name.to_owned().try_into().map_or_else(Wish::Garbled, Wish::Only),
        )
    })
}

//! The closing lines of a report for people: what was found, and what was proved.

use super::{Place, Report, Task, printable};
use crate::rules::{Answer, Outcome};
use rustc_hash::FxHashSet;

pub fn render(report: &Report, verbose: bool) -> String {
    let mut lines = if verbose { details(report) } else { Vec::new() };
    let found = found(report);
    let proved = proved(report, verbose);
    lines.push(if proved.is_empty() {
        format!("{found}.")
    } else {
        format!("{found}: {}.", proved.join("; "))
    });
    let is_idle = report.outcome.choreographies + report.outcome.generators == 0
        && report.silenced + report.excused == 0
        && report.is_clean();
    if report.scope.task == Task::Roles && is_idle && !report.scope.files.is_empty() {
        lines.push("No choreography was found. To check locks and declared usages, add `--usages`.".into());
    }
    lines.iter().map(|line| printable(line) + "\n").collect()
}

pub fn verdict(answer: Answer) -> &'static str {
    match answer {
        Answer::Holds => "holds",
        Answer::Violated => "violated",
        Answer::Unknown => "unknown",
    }
}

fn found(report: &Report) -> String {
    let (one, many) = if report.excused > 0 { ("new fault", "new faults") } else { ("fault", "faults") };
    let faults = match report.outcome.diagnostics.len() {
        0 => format!("No {many}"),
        count => format!("Found {}", counted(count, one, many)),
    };
    let faults = match report.outcome.warnings.len() {
        0 => faults,
        count => format!("{faults} and {}", counted(count, "warning", "warnings")),
    };
    let hidden: Vec<String> = [(report.silenced, "ignored"), (report.excused, "in the baseline")]
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, how)| format!("{count} {how}"))
        .collect();
    let aside = if hidden.is_empty() { String::new() } else { format!(" ({})", hidden.join(", ")) };
    format!("{faults} in {}{aside}", counted(report.scope.files.len(), "file", "files"))
}

fn proved(report: &Report, verbose: bool) -> Vec<String> {
    let Outcome { choreographies, generators, networks, endpoints, disciplines, skipped, usages, .. } =
        &report.outcome;
    let mut claims = Vec::new();
    if *choreographies > 0 {
        claims.push(counted(*choreographies, "choreography projects", "choreographies project"));
    }
    if *generators > 0 {
        claims.push(counted(*generators, "generator is", "generators are") + " well typed");
    }
    if *networks > 0 {
        claims.push(counted(*networks, "network has", "networks have") + " no deadlock without input");
    }
    if *endpoints > 0 {
        claims.push(counted(*endpoints, "endpoint follows", "endpoints follow") + " the choreography");
    }
    if report.scope.task == Task::Audit && !skipped.is_empty() {
        claims.push(counted(skipped.len(), "search", "searches") + " for a deadlock skipped");
    }
    claims.extend(usages_that_hold(&report.outcome));
    let is_plain_python = usages.is_empty() && choreographies + generators + networks == 0;
    if report.scope.task == Task::Usages && (is_plain_python || *disciplines > 0 || !skipped.is_empty()) {
        let hint = if skipped.is_empty() || verbose { "" } else { " (`--verbose` says why)" };
        let checked = counted(*disciplines, "lock use", "lock uses");
        claims.push(format!("{checked} checked, {} skipped{hint}", skipped.len()));
    }
    claims
}

fn usages_that_hold(outcome: &Outcome) -> Option<String> {
    let holding = outcome.usages.iter().filter(|row| row.answer == Answer::Holds).count();
    let claim = match (holding, outcome.usages.len()) {
        (0, _) => return None,
        (held, all) if held == all => counted(held, "usage holds", "usages hold"),
        (1, all) => format!("1 of {all} usages holds"),
        (held, all) => format!("{held} of {all} usages hold"),
    };
    let endpoints: FxHashSet<_> =
        outcome.usages.iter().filter_map(|row| Some((row.span.file, row.role.as_ref()?))).collect();
    Some(match endpoints.len() {
        0 => claim,
        count => format!("{claim} on {}", counted(count, "endpoint", "endpoints")),
    })
}

fn details(Report { project, outcome, .. }: &Report) -> Vec<String> {
    let mut lines = Vec::new();
    for row in &outcome.usages {
        let role = row.role.as_ref().map(|role| format!(" at {role}")).unwrap_or_default();
        let certified = if row.certified { ", certified" } else { "" };
        lines.push(format!(
            "{}: {}: `{}` of `{}`{role} in `{}` ({}{certified})",
            Place::of(project, row.span),
            verdict(row.answer),
            row.declared,
            row.channel,
            row.entry,
            row.method,
        ));
        lines.extend(row.explanation.iter().map(|line| format!("    {line}")));
    }
    let skips = outcome.skipped.iter();
    lines.extend(skips.map(|skip| format!("{}: skipped: {}", Place::of(project, skip.span), skip.reason)));
    lines
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

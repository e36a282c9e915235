//! One line a fault, as editors and `grep` like it.

use super::{Place, Report, printable, summary};

pub fn render(report: &Report, verbose: bool) -> String {
    let lines = report.findings().map(|(severity, found)| {
        let place = Place::of(report.project, found.span);
        printable(&format!("{place}: {}[{}]: {}", severity.name(), found.code.name(), found.message)) + "\n"
    });
    lines.chain([summary::render(report, verbose)]).collect()
}

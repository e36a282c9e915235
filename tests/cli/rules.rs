//! Runs the examples that `explain` prints for each code.
//!
//! The faulty one must get that code and no other, on the line marked `<- here` if there is one, and
//! the repaired one must be clean. A block is saved as `main.py` or `main.pi`, unless its first line
//! is a comment that names a file: `# main_Bank.py`. A page with a `## Choreography` section is about
//! `audit`: that block is projected, and the example's blocks then replace endpoints.

use crate::scratch::Scratch;
use rayon::prelude::*;

#[test]
fn each_faulty_example_gets_its_code_and_each_repair_is_clean() {
    let list = Scratch::new().run(&["explain"]).stdout;
    let codes: Vec<&str> = list.lines().filter_map(|line| line.split(' ').next()).collect();
    assert!(codes.contains(&"leak"), "{list}");
    let failures: Vec<String> = codes.par_iter().filter_map(|code| failure(code)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn failure(code: &str) -> Option<String> {
    let page = Scratch::new().run(&["explain", code]).stdout;
    let (faulty, repaired) = (faults(code, &page, "Faulty"), faults(code, &page, "Repaired"));
    let marked = files(&page, "Faulty").into_iter().find_map(|(name, text)| {
        Some(format!("{name}:{} {code}", text.lines().position(|line| line.contains("<- here"))? + 1))
    });
    let is_as_shown = match marked {
        Some(fault) => faulty == [fault],
        None => !faulty.is_empty() && faulty.iter().all(|fault| fault.ends_with(&format!(" {code}"))),
    };
    (!is_as_shown || !repaired.is_empty())
        .then(|| format!("{code}: faulty {faulty:?}, repaired {repaired:?}"))
}

fn faults(code: &str, page: &str, section: &str) -> Vec<String> {
    let scratch = Scratch::new();
    let mut command = vec!["check", "--usages"];
    if let Some((name, text)) = files(page, "Choreography").pop() {
        assert_eq!(scratch.write(name, text).run(&["project", name]).status, 0, "{code}");
        command = vec!["audit", name];
    }
    command.extend((code == "skipped").then_some("--strict"));
    command.extend(["--select", code].into_iter().filter(|_| page.contains(". A warning.")));
    command.extend(["--extend-select", code].into_iter().filter(|_| page.contains(". Opt-in.")));
    let example = files(page, section);
    assert!(!example.is_empty(), "{code} has no example under `{section}`");
    for (name, text) in example {
        scratch.write(name, text);
    }
    let mut faults = scratch.faults(&command);
    // No message goes unread without a drift.
    faults.retain(|fault| !(code == "unread-message" && section == "Faulty" && fault.ends_with(" drift")));
    faults
}

fn files<'a>(page: &'a str, section: &str) -> Vec<(&'a str, &'a str)> {
    let body = page.split("\n## ").find_map(|part| part.strip_prefix(section)).unwrap_or_default();
    let file = |block: &'a str| {
        let (language, text) = block.split_once('\n').unwrap();
        let named =
            text.lines().next().and_then(|line| line.strip_prefix("# ")).filter(|name| name.ends_with(".py"));
        (named.unwrap_or(if language == "pi" { "main.pi" } else { "main.py" }), text)
    };
    body.split("```").skip(1).step_by(2).map(file).collect()
}

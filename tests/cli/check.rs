//! Which files `check` reads, and how it ends.

use crate::scratch::{Run, Scratch};
use std::process::Stdio;

const BROKEN: &str = "def oops(:\n";

#[test]
fn a_broken_file_costs_no_other_file_its_result() {
    let scratch = Scratch::with(&[("b.py", BROKEN), ("a/z.py", BROKEN), ("fine.py", "x = 1\n")]);
    assert_eq!(scratch.faults(&["check"]), ["a/z.py:1 syntax", "b.py:1 syntax"]);
}

#[test]
fn other_peoples_code_is_left_out_unless_it_is_named() {
    let scratch =
        Scratch::with(&[(".gitignore", "build/\n"), ("env/pyvenv.cfg", ""), ("mine/venv/__init__.py", "")]);
    for name in
        ["build/a.py", "env/lib/a.py", ".tox/a.py", "node_modules/a.py", ".github/a.py", "mine/venv/a.py"]
    {
        scratch.write(name, BROKEN);
    }
    assert_eq!(scratch.faults(&["check"]), [".github/a.py:1 syntax", "mine/venv/a.py:1 syntax"]);
    assert_eq!(
        scratch.faults(&["check", "env", "build/a.py"]),
        ["build/a.py:1 syntax", "env/lib/a.py:1 syntax"]
    );
}

#[test]
fn a_gitignore_reaches_down_from_its_repository_and_no_further() {
    let scratch =
        Scratch::with(&[(".gitignore", "*.py\n"), ("repo/.git/HEAD", ""), ("repo/.gitignore", "b.py\n")]);
    scratch.write("repo/src/a.py", BROKEN).write("repo/src/b.py", BROKEN);
    assert_eq!(scratch.faults(&["check", "repo/src"]), ["repo/src/a.py:1 syntax"]);
}

#[test]
fn a_file_named_in_several_ways_is_checked_once() {
    let scratch = Scratch::with(&[("pkg/a.py", BROKEN)]);
    let absolute = scratch.path().canonicalize().unwrap().join("pkg/a.py");
    let arguments = ["check", ".", "./pkg/../pkg/a.py", absolute.to_str().unwrap()];
    assert_eq!(scratch.faults(&arguments), ["pkg/a.py:1 syntax"]);
    assert_eq!(scratch.json(&arguments).1["summary"]["files"], 1);
}

#[test]
fn an_unreadable_file_means_status_two_and_the_rest_is_still_checked() {
    let run = Scratch::with(&[("a.py", BROKEN)]).run(&["check", "a.py", "absent.py"]);
    assert_eq!(run.status, 2);
    assert!(run.stderr.starts_with("error: cannot read `absent.py`"), "{run:?}");
    assert!(run.stdout.contains("a.py:1:9"), "{run:?}");
}

#[test]
fn an_empty_folder_is_said_to_be_so() {
    let run = Scratch::new().run(&["check"]);
    assert_eq!((run.status, &*run.stderr), (0, "warning: no .py, .pi, .dnnp or .gen files under `.`\n"));
}

#[test]
fn a_named_usage_file_is_not_taken_for_python() {
    let run = Scratch::with(&[("a.usage", "once = !\n")]).run(&["check", "a.usage"]);
    assert!(run.status == 0 && run.stderr.contains("skipped `a.usage`"), "{run:?}");
}

#[cfg(unix)]
#[test]
fn loops_of_symbolic_links_are_named_and_skipped() {
    let scratch = Scratch::with(&[("pkg/a.py", "")]);
    std::os::unix::fs::symlink("..", scratch.path().join("pkg/up")).unwrap();
    std::os::unix::fs::symlink("self.py", scratch.path().join("self.py")).unwrap();
    let run = scratch.run(&["check"]);
    assert_eq!(run.status, 0);
    assert!(run.stderr.contains("`pkg/up`: it loops back") && run.stderr.contains("`self.py`"), "{run:?}");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_with_its_usual_status() {
    let scratch = Scratch::with(&[("a.py", BROKEN)]);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let run = Run::of(scratch.command(&["check"]).stdout(Stdio::from(writer)));
    assert_eq!((run.status, &*run.stderr), (1, ""));
}

#[test]
fn colour_is_for_those_who_want_it() {
    let scratch = Scratch::with(&[("a.py", BROKEN)]);
    let is_coloured = |variables: &[(&str, &str)]| {
        Run::of(scratch.command(&["check"]).envs(variables.iter().copied())).stdout.contains('\x1b')
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!is_coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn completions_know_the_commands_and_the_codes() {
    let script = Scratch::new().run(&["completions", "bash"]).stdout;
    assert!(script.contains("--write-baseline") && script.contains("lock-order"), "{script}");
}

#[test]
fn a_warning_shows_in_every_format_and_fails_only_when_selected() {
    let source =
        "from pychoral import *\nclass A(Role): ...\nclass B(Role): ...\nassert 1 @ A()\nprint(1 @ B())\n";
    let scratch = Scratch::with(&[("main.py", source)]);
    for (format, mark) in [
        ("text", "warning[unaware]"),
        ("concise", "main.py:5:1: warning[unaware]"),
        ("sarif", "\"level\": \"warning\""),
        ("github", "::warning title=pychoral (unaware)"),
        ("mermaid", "unaware"),
    ] {
        let run = scratch.run(&["check", "--format", format]);
        assert!(run.status == 0 && run.stdout.contains(mark), "{run:?}");
    }
    let (status, report) = scratch.json(&["check"]);
    assert_eq!((status, &report["warnings"][0]["line"]), (0, &5.into()));
    assert_eq!(scratch.faults(&["check", "--select", "unaware"]), ["main.py:5 unaware"]);
    assert!(scratch.run(&["project", "main.py"]).stderr.contains("warning[unaware]"));
    assert!(!scratch.run(&["check", "--ignore", "unaware", "main.py"]).stdout.contains("warning"));
    scratch.write("main.py", source.replace("B())", "B())  # pychoral: ignore[unaware]"));
    assert!(!scratch.run(&["check", "main.py"]).stdout.contains("warning"));
}

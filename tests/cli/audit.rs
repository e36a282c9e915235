//! `audit` as a command, and faults as diagrams. What it says of each kind of edit is in `tests/edits/`.

use crate::scratch::{Scratch, in_repository};
use std::fs;

const BELL: &str = r#"from pychoral import *
class A(Role): ...
class B(Role): ...
def ring(bell: Channel[str, A, B]) -> None:
    bell.select("ring" @ A())
    print(bell.com("hello" @ A()))
"#;

fn edited(old: &str, new: &str) -> Scratch {
    let scratch = Scratch::with(&[("main.py", BELL)]);
    assert_eq!(scratch.run(&["project", "main.py"]).status, 0);
    scratch.write("main_A.py", scratch.read("main_A.py").replace(old, new));
    scratch
}

#[test]
fn each_example_passes_once_every_endpoint_is_touched() {
    let examples = fs::read_dir(in_repository("examples")).unwrap().map(|entry| entry.unwrap().path());
    for example in
        examples.filter(|path| path.is_file() && path.extension().is_some_and(|extension| extension == "py"))
    {
        let scratch = Scratch::with(&[("main.py", &fs::read_to_string(&example).unwrap())]);
        for endpoint in scratch.run(&["project", "main.py", "-o", "out"]).stdout.lines() {
            let name = endpoint.trim_start_matches("wrote ");
            scratch.write(name, scratch.read(name).replace("(self", "( self"));
        }
        let run = scratch.run(&["audit", "main.py", "--endpoints", "out", "--strict"]);
        assert!(run.stdout.contains("endpoints follow the choreography"), "{}: {run:?}", example.display());
    }
}

#[test]
fn a_deadlock_has_its_schedule_and_nothing_is_written() {
    let scratch = edited("bell.com(\"hello\")", "pass");
    let files = || {
        fs::read_dir(scratch.path())
            .unwrap()
            .map(|entry| fs::read(entry.unwrap().path()).unwrap())
            .collect::<Vec<_>>()
    };
    let (before, (status, report)) = (files(), scratch.json(&["audit", "main.py"]));
    let steps = report["diagnostics"][1]["steps"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| step["message"].as_str().unwrap());
    let schedule = [
        "A sends `\"ring\"` on `bell`",
        "B receives `\"ring\"` on `bell`",
        "A finishes",
        "B waits for a value on `bell`, which A never sends",
    ];
    assert_eq!((status, steps.collect::<Vec<_>>()), (1, schedule.to_vec()));
    assert_eq!(files(), before);
}

#[test]
fn what_the_budget_does_not_cover_is_unknown() {
    let faults = edited("\"hello\"", "\"hi\"").faults(&["audit", "main.py", "--search-budget", "1"]);
    assert!(matches!(&faults[..], [fault] if fault.ends_with("usage-unknown")), "{faults:?}");
}

#[test]
fn what_cannot_be_audited_is_refused() {
    let scratch = Scratch::with(&[("main.py", BELL), ("plain.py", "x = 1\n"), ("broken.py", "def (\n")]);
    for (arguments, complaint) in [
        (&["audit", "plain.py"][..], "is not a choreography"),
        (&["audit", "absent.py"], "absent.py"),
        (&["audit", "main.py", "--endpoints", "nowhere"], "nowhere"),
    ] {
        let run = scratch.run(arguments);
        assert!(run.status == 2 && run.stderr.contains(complaint), "{run:?}");
    }
    assert_eq!(scratch.faults(&["audit", "broken.py"]), ["broken.py:1 syntax"]);
    assert_eq!(
        scratch.faults(&["audit", "main.py"]),
        ["main.py:2 missing-endpoint", "main.py:3 missing-endpoint"]
    );
}

#[test]
fn a_label_stays_text_in_a_diagram() {
    let run =
        edited("\"ring\"", r#""<b>x</b>; end %% #1\n```""#).run(&["audit", "main.py", "--format", "mermaid"]);
    let arrow =
        "    P0-)P1: A sends #34;#60;b#62;x#60;/b#62;#59; end #37;#37; #35;1#92;n#34; on bell (line 8)\n";
    assert!(
        run.stdout.starts_with("```mermaid\nsequenceDiagram\n    participant P0 as A\n"),
        "{}",
        run.stdout
    );
    assert!(run.stdout.contains(arrow), "{}", run.stdout);
    assert_eq!(run.stdout.matches("```").count(), 2);
}

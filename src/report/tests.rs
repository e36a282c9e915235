use super::{Format, Report, Scope, Selection, Task};
use crate::diagnostic::{Code, Diagnostic, FileId, Range, Span, Step, StepKind};
use crate::rules::{Answer, Outcome, Skip, UsageResult};
use crate::syntax::{Disk, Project};
use serde_json::{Value, json};
use std::path::Path;

const MAIN: &str = "reply = Channel(\"!\")\n\n\ndef ping():\n    for _ in é:\n        again()\n";
const HELPER: &str = "def again():\n    if ready:\n        reply.com(1)\n";

struct NoDisk;

impl Disk for NoDisk {
    fn read(&self, _: &Path) -> Option<Vec<u8>> {
        None
    }
}

fn span(project: &Project, file: FileId, text: &str) -> Span {
    let start = project.source(file).text.find(text).unwrap();
    Range::new(start, start + text.len()).in_file(file)
}

/// A fault whose witness crosses files, with text that each format has to escape.
fn rendered(format: Format, strict: bool) -> String {
    let project = Project::new(Box::new(NoDisk), Vec::new());
    let main = project.add(Path::new("main.py"), MAIN.into());
    let helper = project.add(Path::new("a b,c:é.py"), HELPER.into());
    let (declaration, send) = (span(&project, main, "\"!\""), span(&project, helper, "reply.com(1)"));
    let call = Step::new(StepKind::Passage, span(&project, main, "again()"), "B calls `again`");
    let branch = Step::new(StepKind::Passage, span(&project, helper, "if ready:\n        reply"), "if so");
    let sends = |text| Step::new(StepKind::Send, send, text);
    let fault = Diagnostic::new(Code::UsageViolation, send, "100% {0} [a](1)\x1b[0m")
        .related(declaration, "declared here")
        .witness(vec![call.clone(), branch, sends("B sends"), call, sends("B sends again")])
        .help("declare `!.!`");
    let row = |role: &str, answer| UsageResult {
        channel: "reply".into(),
        role: Some(role.into()),
        entry: "ping".into(),
        declared: "!".into(),
        span: declaration,
        answer,
        method: "search",
        certified: false,
        explanation: Vec::new(),
    };
    let outcome = Outcome {
        diagnostics: vec![fault.clone(), fault],
        usages: vec![row("B", Answer::Violated), row("A", Answer::Holds)],
        skipped: vec![Skip { span: span(&project, main, "é"), reason: "it escapes".into() }],
        disciplines: 2,
        ..Outcome::default()
    };
    let scope = Scope { task: Task::Usages, files: vec![main, helper], is_whole_project: true };
    let report = Report::new(
        &project,
        scope,
        Selection { select: None, extend: Vec::new(), ignore: Vec::new(), strict },
        outcome,
    );
    anstream::adapter::strip_str(&report.render(format, false)).to_string()
}

#[test]
fn text_numbers_the_steps_across_files() {
    insta::assert_snapshot!(rendered(Format::Text, false), @r#"
    error[usage-violation]: 100% {0} [a](1)␛[0m
     --> a b,c:é.py:3:9
      |
    2 |     if ready:
      |     --------- 2. if so
    3 |         reply.com(1)
      |         ^^^^^^^^^^^^
      |         |
      |         3. B sends
      |         5. B sends again
      |
     ::: main.py:1:17
      |
    1 | reply = Channel("!")
      |                 --- declared here
    ...
    6 |         again()
      |         ------- 1, 4. B calls `again`
      |
      = help: declare `!.!`

    Found 1 fault in 2 files: 1 of 2 usages holds on 2 endpoints; 2 lock uses checked, 1 skipped (`--verbose` says why).
    "#);
}

#[test]
fn concise_is_one_line_a_fault_and_strict_adds_the_skips() {
    insta::assert_snapshot!(rendered(Format::Concise, true), @r#"
    a b,c:é.py:3:9: error[usage-violation]: 100% {0} [a](1)\u{1b}[0m
    main.py:5:14: error[skipped]: this use was not checked: it escapes
    Found 2 faults in 2 files: 1 of 2 usages holds on 2 endpoints; 2 lock uses checked, 1 skipped (`--verbose` says why).
    "#);
}

#[test]
fn github_escapes_properties_and_data() {
    let log = rendered(Format::Github, false);
    let (properties, data) =
        log.lines().next().unwrap().strip_prefix("::error ").unwrap().split_once("::").unwrap();
    assert_eq!(properties, "title=pychoral (usage-violation),file=a b%2Cc%3Aé.py,line=3,col=9,endColumn=21");
    assert!(data.contains(r"100%25 {0} [a](1)\u{1b}[0m%0A1. main.py:6:9: B calls `again`%0A"), "{data}");
}

#[test]
fn json_keeps_actions_apart_from_other_steps() {
    let report: Value = serde_json::from_str(&rendered(Format::Json, false)).unwrap();
    let actions = |field: &str| {
        Value::from_iter(
            report["diagnostics"][0][field].as_array().unwrap().iter().map(|step| step["action"].clone()),
        )
    };
    assert_eq!(actions("witness"), json!(["!", "!"]));
    assert_eq!(actions("steps"), json!(["passage", "passage", "!", "passage", "!"]));
    assert_eq!(report["usages"][0]["role"], "A");
    assert_eq!(
        report["summary"],
        json!({"files": 2, "checked": 4, "skipped": 1, "silenced": 0, "baselined": 0})
    );
}

#[test]
fn sarif_escapes_uris_and_messages_and_has_the_witness_as_a_flow() {
    let log: Value = serde_json::from_str(&rendered(Format::Sarif, false)).unwrap();
    let result = &log["runs"][0]["results"][0];
    assert_eq!(
        result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        "a%20b%2Cc%3A%C3%A9.py"
    );
    assert!(result["message"]["text"].as_str().unwrap().starts_with(r"100% {{0}} \[a\](1)"));
    let last = &result["codeFlows"][0]["threadFlows"][0]["locations"][4];
    assert_eq!(
        (&last["executionOrder"], &last["location"]["message"]["text"]),
        (&json!(5), &json!("B sends again"))
    );
}

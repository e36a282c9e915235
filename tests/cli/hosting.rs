//! Output keeps within what GitHub takes.

use crate::scratch::Scratch;
use serde_json::Value;

#[test]
fn a_long_witness_keeps_its_two_ends() {
    let sends = "d ! 1;\n".repeat(1200);
    let network = format!("program P(d: outch({}!));\nvar;\n{sends}", "!.".repeat(1198));
    let scratch = Scratch::with(&[("a.dnnp", &network)]);
    let log: Value = scratch.run(&["check", "--usages", "--format", "sarif"]).stdout.parse().unwrap();
    let flow = &log["runs"][0]["results"][0]["codeFlows"][0];
    let steps = flow["threadFlows"][0]["locations"].as_array().unwrap();
    assert_eq!((steps.len(), &steps[999]["executionOrder"]), (1000, &1200.into()));
    assert_eq!(flow["message"]["text"], "200 steps in the middle are left out");
    let annotation = scratch.run(&["check", "--usages", "--format", "github"]).stdout;
    assert!(annotation.len() < 4096 && annotation.contains("%0A1200. "), "{annotation}");
}

#[test]
fn what_github_will_not_show_is_counted() {
    let scratch = Scratch::with(&[("a.gen", &format!("%get a ({}int 1)", "1,\n".repeat(25_002)))]);
    let log: Value = scratch.run(&["check", "--format", "sarif"]).stdout.parse().unwrap();
    assert_eq!(log["runs"][0]["results"].as_array().unwrap().len(), 25_000);
    assert!(log["runs"][0]["invocations"].to_string().contains("2 more results"));
    let annotations = scratch.run(&["check", "--format", "github"]).stdout;
    assert!(annotations.lines().any(|line| line.starts_with("::notice") && line.contains("24992 more")));
}

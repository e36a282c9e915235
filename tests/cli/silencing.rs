//! Ignore comments and the baseline.

use crate::scratch::{LEAK, Run, Scratch};

const CHECK: &[&str] = &["check", "--usages"];
const RECORD: &[&str] = &["check", "--usages", "--write-baseline"];

fn commenting(line: &str, comment: &str) -> Scratch {
    Scratch::with(&[("a.py", &LEAK.replace(line, &format!("{line}  {comment}")))])
}

#[test]
fn a_comment_silences_the_codes_that_it_names_on_its_line() {
    for comment in
        ["# pychoral: ignore[leak]", "# noqa  # pychoral:ignore[ leak, ] on purpose", "# pychoral: ignore"]
    {
        assert!(commenting("acquire()", comment).faults(CHECK).is_empty(), "{comment}");
    }
    for comment in
        ["# pychoral: ignore[lock-order]", "# pychoral: ignore leak", "; '# pychoral: ignore[leak]'"]
    {
        assert_eq!(commenting("acquire()", comment).faults(CHECK), ["a.py:5 leak"], "{comment}");
    }
}

#[test]
fn a_comment_that_silences_nothing_is_reported_by_a_run_that_can_tell() {
    let unused = |code: &str, flags: &[&str]| {
        let scratch = commenting("Lock()", &format!("# pychoral: ignore[{code}]"));
        scratch.faults(&[&["check"], flags].concat()).contains(&"a.py:2 unused-ignore".to_owned())
    };
    assert!(unused("leak", &["--usages", "a.py"]));
    assert!(unused("lock-order", &["--usages"]));
    assert!(unused("misspelt", &[]));
    assert!(!unused("leak", &[]));
    assert!(!unused("leak", &["--usages", "--ignore=leak"]));
    assert!(!unused("lock-order", &["--usages", "a.py"]));
    assert!(!unused("drift", &["--usages"]));
    assert!(!unused("skipped", &["--usages"]));
}

#[test]
fn a_baseline_excuses_old_faults_when_lines_move_and_no_new_one() {
    let scratch = Scratch::with(&[("lib/a.py", LEAK)]);
    assert_eq!(scratch.run(RECORD).status, 0);
    let new_function = LEAK.split_once("\n\n").unwrap().1.replace("def leak", "def other");
    scratch.write("lib/a.py", LEAK.replace("def leak", &format!("{new_function}\ndef leak")));
    assert_eq!(scratch.faults(CHECK), ["lib/a.py:5 leak"]);
    assert_eq!(scratch.faults(&["check", "--usages", "--no-baseline"]).len(), 2);

    let from_below = Run::of(scratch.command(CHECK).current_dir(scratch.path().join("lib")));
    assert!(from_below.stdout.contains("Found 1 new fault in 1 file (1 in the baseline)"), "{from_below:?}");
}

#[test]
fn recording_part_of_a_project_keeps_the_rest_of_the_baseline() {
    let scratch = Scratch::with(&[("a.py", LEAK), ("b.py", LEAK), ("gone.py", LEAK)]);
    scratch.run(RECORD);
    std::fs::remove_file(scratch.path().join("gone.py")).unwrap();
    scratch.write("a.py", "").run(&[RECORD, &["a.py"]].concat());
    scratch.run(&["check", "--write-baseline"]);
    let stored: serde_json::Value = serde_json::from_str(&scratch.read("pychoral-baseline.json")).unwrap();
    let kept =
        serde_json::json!({"path": "b.py", "within": "leak", "code": "leak", "text": "guard.acquire()"});
    assert_eq!(stored, serde_json::json!({"version": 1, "faults": [kept]}));
}

#[test]
fn a_baseline_that_cannot_be_used_stops_the_run() {
    let scratch =
        Scratch::with(&[("a.py", LEAK), ("new.json", r#"{"version": 2}"#), ("odd.json", "<<<<<<<")]);
    for (name, wanted) in
        [("new.json", "version 2"), ("odd.json", "line 1"), ("absent.json", "--write-baseline")]
    {
        let run = scratch.run(&["check", "--usages", "--baseline", name]);
        assert!(run.status == 2 && run.stderr.contains(wanted), "{run:?}");
    }
}

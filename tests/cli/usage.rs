//! `pychoral usage`, and process models as users meet them.

use crate::scratch::{Scratch, in_repository};
use rayon::prelude::*;
use serde_json::json;

#[test]
fn known_pairs_get_their_verdict_by_default_and_from_the_solver() {
    let scratch = Scratch::new();
    include_str!("../usages/pairs.tsv").par_lines().for_each(|row| {
        let [verdict, declared, actual] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        for method in ["auto", "ilp"] {
            let (status, answer) = scratch.json(&["usage", "check", declared, actual, "--method", method]);
            assert_eq!(
                (status, answer["verdict"].as_str()),
                ((verdict != "holds").into(), Some(verdict)),
                "{row}"
            );
            assert_eq!(answer["certified"], verdict == "holds" && answer["method"] == "ilp", "{row}");
        }
    });
}

#[test]
fn a_witness_closes_with_end_when_the_fault_is_to_stop() {
    let (_, answer) = Scratch::new().json(&["usage", "check", "?.!", "?"]);
    assert_eq!((&answer["version"], &answer["witness"]), (&json!(1), &json!(["?", "end"])));
}

#[test]
fn a_long_run_in_a_witness_is_counted() {
    let run = Scratch::new().run(&["usage", "check", "!.semaphore(99)", "!.rlock"]);
    assert!(run.stdout.contains("witness: ! ? (100 times)\n"), "{run:?}");
}

#[test]
fn verbose_shows_the_invariant() {
    let run = Scratch::new().run(&["usage", "check", "rlock", "*(?.!.?.!)", "--verbose"]);
    assert!(run.stdout.contains("each stop is allowed: always #(declared !) = #(!) + #(!.?.!)"), "{run:?}");
}

#[test]
fn unknown_says_which_budget_to_raise() {
    let run =
        Scratch::new().run(&["usage", "check", "rlock", "*(?.?.!.!)", "--method=ilp", "--solver-budget=5"]);
    assert_eq!(run.status, 1);
    assert!(run.stdout.starts_with("unknown") && run.stdout.contains("`--solver-budget 50`"), "{run:?}");
}

#[test]
fn both_bad_usages_are_pointed_at() {
    let run = Scratch::new().run(&["usage", "check", "? | lokc", "!.("]);
    assert_eq!((run.status, &*run.stdout), (2, ""));
    for wanted in ["<declared>:1:5", "did you mean `lock`?", "<actual>:1:4"] {
        assert!(run.stderr.contains(wanted), "{run:?}");
    }
}

#[test]
fn usages_come_from_files_and_from_the_projects_library() {
    let scratch =
        Scratch::with(&[("usages/ours.usage", "pair = !.!\r\n"), ("done.txt", "\u{feff}! |\r\n!\r\n")]);
    assert_eq!(scratch.run(&["usage", "check", "pair", "@done.txt"]).status, 0);
    let missing = scratch.run(&["usage", "check", "pair", "@absent.txt"]);
    assert!(missing.status == 2 && missing.stderr.contains("cannot read `absent.txt`"), "{missing:?}");
}

#[test]
fn nesting_is_accepted_up_to_its_limit_and_named_beyond() {
    let scratch = Scratch::new();
    let nested = |depth: usize| format!("{}0{}", "?.(0 & ".repeat(depth), ")".repeat(depth));
    assert_eq!(scratch.run(&["usage", "check", &nested(4_999), &nested(4_999)]).status, 0);
    let run = scratch.run(&["usage", "check", "0", &nested(5_001)]);
    assert!(run.status == 2 && run.stderr.contains("limit of 5000 levels"));

    let model = |depth: usize| format!("new x:chan(sender, [])\nrun {}()", "x![].".repeat(depth));
    scratch.write("deep.pi", model(4_999)).write("deeper.pi", model(100_000));
    assert_eq!(scratch.faults(&["check", "--usages", "."]), ["deeper.pi:2 syntax"]);
}

#[test]
fn the_picture_of_a_product_marks_its_witness() {
    let picture = |actual| Scratch::new().run(&["usage", "net", "lock", actual, "--format", "dot"]).stdout;
    assert!(picture("lock | ?.!").contains(r#"label="?\nstep 2\nnot allowed""#));
    assert!(picture("?").contains(r#"label="!.a\nstill owed""#));
    assert!(!picture("?.!").contains("step"));
}

#[test]
fn pnml_has_the_marking_and_escapes_names() {
    let pnml = Scratch::new().run(&["usage", "net", "(0 & ?.(!|!))^3", "--format", "pnml"]).stdout;
    for wanted in ["grammar/ptnet", "0 &amp; ?.(! | !)", "<initialMarking><text>3<", "<inscription><text>2<"]
    {
        assert!(pnml.contains(wanted), "{pnml}");
    }
}

#[test]
fn the_example_models_hold_and_verbose_lists_their_constraints() {
    let run = Scratch::new().run(&[
        "check",
        "--usages",
        "--verbose",
        in_repository("examples/pi").to_str().unwrap(),
    ]);
    assert_eq!(run.status, 0, "{run:?}");
    assert!(run.stdout.contains("(! | ?) <= (reply | ?)"), "{run:?}");
}

#[test]
fn a_model_means_the_same_however_it_was_saved() {
    let model =
        "\u{feff}{- café -}\r\n\r\nnew réponse:chan(!, [])\r\n\r\nrun réponse![].\r\n  réponse![]\r\n";
    assert_eq!(
        Scratch::with(&[("a.pi", model)]).faults(&["check", "--usages", "."]),
        ["a.pi:6 usage-violation"]
    );
}

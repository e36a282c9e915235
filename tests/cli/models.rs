//! `outcomes` and `generate`.

use crate::scratch::{Run, Scratch, in_repository};
use serde_json::json;
use std::process::Command;

fn example(path: &str) -> String {
    std::fs::read_to_string(in_repository("examples").join(path)).unwrap()
}

/// Runs the code that `generator` makes, and gives what `script` then prints.
fn printed(generator: &str, script: &str) -> String {
    let scratch = Scratch::with(&[("main.gen", generator)]);
    let made = scratch.run(&["generate", "main.gen"]);
    assert_eq!(made.status, 0, "{made:?}");
    scratch.write("main.py", made.stdout + script);
    let run = Run::of(Command::new("python3").arg("main.py").current_dir(scratch.path()));
    assert_eq!(run.status, 0, "{run:?}");
    run.stdout.trim_end().to_owned()
}

#[test]
fn outcomes_are_listed_however_the_file_was_saved() {
    let sieve = example("networks/sieve.dnnp");
    let marked = format!("\u{feff}{}", sieve.replace("<-", "←").replace('\n', "\r\n"));
    for bytes in [marked.encode_utf16().flat_map(u16::to_le_bytes).collect(), marked.into_bytes()] {
        let answer =
            Scratch::new().write("a.dnnp", bytes).json(&["outcomes", "a.dnnp", "--input", "limit=12"]);
        let outcomes = json!([{"end": "done", "values": {"limit": 12, "primes": [2, 3, 5, 7, 11]}}]);
        assert_eq!(answer, (0, json!({"version": 1, "complete": true, "outcomes": outcomes})));
    }
}

#[test]
fn a_bad_input_is_named() {
    let scratch = Scratch::with(&[("a.dnnp", &example("networks/sieve.dnnp"))]);
    for (input, cause) in
        [("limt=3", "did you mean `limit`"), ("limit=x", "no 64-bit"), ("primes=1", "no input")]
    {
        let run = scratch.run(&["outcomes", "a.dnnp", "--input", input]);
        assert!(run.status == 2 && run.stderr.contains(cause), "{run:?}");
    }
    let run = scratch.run(&["generate", "a.dnnp"]);
    assert!(run.status == 2 && run.stderr.contains("`outcomes` reads .dnnp"), "{run:?}");
}

#[test]
fn what_never_ends_stops_at_its_budget_and_says_so() {
    let scratch = Scratch::with(&[
        ("a.dnnp", "program P(x: integer); x := 0; while true do x := x + 1"),
        ("a.gen", "let rec f n = f n in f 0"),
    ]);
    let listed = scratch.run(&["outcomes", "a.dnnp", "--search-budget", "9999", "--format", "json"]);
    assert!(listed.stdout.contains("\"complete\": false") && listed.stderr.contains("budget of 9999"));
    let made = scratch.run(&["generate", "a.gen", "--budget", "9999"]);
    assert!(made.stdout.is_empty() && made.stderr.contains("budget of 9999"), "{made:?}");
    assert_eq!((listed.status, made.status), (1, 1));
}

#[test]
fn a_model_past_a_limit_is_refused() {
    let deep = |open: &str, core: &str, close: &str| open.repeat(6000) + core + &close.repeat(6000);
    for (name, text) in [
        ("a.gen", deep("(", "int 1", ")")),
        ("a.gen", deep("", "int 1", " %+ int 1")),
        ("a.gen", format!("%get a ({}1)", "1,".repeat(300_000))),
        ("a.dnnp", format!("program P(); {}", deep("begin ", "skip", " end"))),
        ("a.dnnp", format!("program P(); {}skip", "skip;".repeat(300_000))),
    ] {
        let (_, report) = Scratch::with(&[(name, &text)]).json(&["check", "--usages"]);
        assert!(report["diagnostics"][0]["message"].as_str().unwrap().contains("the limit of"), "{report}");
    }
}

#[test]
fn an_inserted_let_lands_outside_the_loop() {
    let made = Scratch::with(&[("a.gen", &example("generators/hoist.gen"))]).run(&["generate", "a.gen"]);
    let python = "def generated(matrix, scaled, weights):
    for row in range(0, 3):
        factor = weights[row]
        for column in range(0, 4):
            scaled[row, column] = matrix[row, column] * factor
";
    assert_eq!(made.stdout, python);
}

#[test]
fn any_names_give_python_that_means_the_same() {
    let generator = "%let range = int 1 in %let a = int 2 in %let x' = int 3 in %let x_ = int 4 in
        %let ﬁ = int 5 in %let fi = int 6 in %let old = a in
        %for lambda = range to a do %let a = int 7 in %set class (lambda, old) (x' %* x_ %- (ﬁ %- fi) %+ a)
        %; %set a (int 0, int (-1)) a";
    let script = "a, b = {}, {}\ngenerated(a, b)\nprint(a, b)";
    assert_eq!(printed(generator, script), "{(0, -1): 7} {(1, 2): 20, (2, 2): 20}");
}

#[test]
fn statements_inside_expressions_keep_their_order() {
    let generator = "%let bump = %fun x -> %set a (int 0) (%get a (int 0) %+ x) %; %get a (int 0) in
        %set a (bump %@ int 1) (bump %@ int 1) %;
        %get a (int 0) %* (%set a (int 0) (int 5) %; %get a (int 0))";
    assert_eq!(printed(generator, "a = {0: 0}\nprint(generated(a), a)"), "10 {0: 5, 1: 2}");
}

#[test]
fn code_deeper_than_python_allows_is_split() {
    let generator = "let rec sum n x = if n = 0 then x else x %+ sum (n - 1) x in
        let rec nest n x = if n = 0 then %set a (x) (sum 999 x) else %for i = x to x do nest (n - 1) i in
        nest 45 (int 2)";
    assert_eq!(printed(generator, "a = {}\ngenerated(a)\nprint(a)"), "{2: 2000}");
}

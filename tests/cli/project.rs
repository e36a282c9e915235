//! `pychoral project`: what it writes, and what it leaves alone.

use crate::scratch::{Scratch, in_repository};
use std::fs;

const ROLES: &str = "from pychoral import *\nclass A(Role): ...\nclass B(Role): ...\n";

fn greeting(word: &str) -> String {
    format!("{ROLES}print(Channel[str, A, B]().com('{word}' @ A()))\n")
}

fn file_names(scratch: &Scratch, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(scratch.path().join(folder)).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Each snapshot holds a choreography from `tests/cases/language`, and then its endpoints.
#[test]
fn endpoints_read_as_their_snapshots() {
    for case in
        ["declarations", "evaluation_order", "exceptions", "loops", "managers", "protocols", "recursion"]
    {
        let source = fs::read_to_string(in_repository(&format!("tests/cases/language/{case}.py"))).unwrap();
        let scratch = Scratch::with(&[("main.py", &source)]);
        assert_eq!(scratch.run(&["project", "main.py", "-o", "out"]).status, 0);
        let section = |name: &String| {
            format!("\n\n{:=^100}\n\n{}", format!(" {name} "), scratch.read(&format!("out/{name}")))
        };
        insta::assert_snapshot!(
            case,
            source + &file_names(&scratch, "out").iter().map(section).collect::<String>()
        );
    }
}

#[test]
fn faults_read_as_their_snapshots() {
    for case in ["mismatches", "unlocated", "unmergeable", "unsupported"] {
        let source = fs::read_to_string(in_repository(&format!("tests/cases/roles/{case}.py"))).unwrap();
        let bare: Vec<_> = source.lines().map(|line| line.split("  # expect").next().unwrap()).collect();
        insta::assert_snapshot!(
            case,
            Scratch::with(&[("main.py", &bare.join("\n"))]).run(&["project", "main.py"]).stderr
        );
    }
}

#[test]
fn endpoints_are_written_beside_the_file_and_replaced_when_it_changes() {
    let scratch = Scratch::with(&[("shop/main.py", &greeting("hello"))]);
    assert_eq!(
        scratch.run(&["project", "shop/main.py"]).stdout,
        "wrote shop/main_A.py\nwrote shop/main_B.py\n"
    );
    assert_eq!(
        scratch.run(&["project", "shop/main.py"]).stdout,
        "unchanged shop/main_A.py\nunchanged shop/main_B.py\n"
    );
    assert_eq!(
        scratch.write("shop/main.py", greeting("goodbye")).run(&["project", "shop/main.py"]).status,
        0
    );
    assert!(scratch.read("shop/main_A.py").contains("com('goodbye')"));
    assert_eq!(file_names(&scratch, "shop"), ["main.py", "main_A.py", "main_B.py"]);
}

#[test]
fn an_edited_endpoint_stops_every_write_unless_forced() {
    let scratch = Scratch::with(&[("main.py", &greeting("hello"))]);
    scratch.run(&["project", "main.py"]);
    let edited = scratch.read("main_B.py") + "print('mine')\n";
    let refused = scratch
        .write("main_B.py", &edited)
        .write("main.py", greeting("goodbye"))
        .run(&["project", "main.py"]);
    assert_eq!(refused.status, 2);
    assert!(refused.stderr.contains("`main_B.py`") && refused.stderr.contains("--force"), "{refused:?}");
    assert_eq!(scratch.read("main_B.py"), edited);
    assert!(scratch.read("main_A.py").contains("hello"));

    assert_eq!(scratch.run(&["project", "main.py", "--force"]).status, 0);
    assert!(!scratch.read("main_B.py").contains("mine"));
}

#[test]
fn a_file_that_was_never_generated_is_kept() {
    let scratch = Scratch::with(&[("main.py", &greeting("hello")), ("main_A.py", "notes = 1\n")]);
    assert_eq!(scratch.run(&["project", "main.py"]).status, 2);
    assert_eq!(scratch.read("main_A.py"), "notes = 1\n");
    assert_eq!(file_names(&scratch, ""), ["main.py", "main_A.py"]);
}

#[test]
fn a_failed_run_writes_nothing() {
    let faulty = format!("{ROLES}print(1 @ A(), 2 @ B())\n");
    for (source, status, words) in
        [(&*faulty, 1, "role-mismatch"), ("def f(:\n", 1, "syntax"), ("x = 1\n", 2, "not a choreography")]
    {
        let scratch = Scratch::with(&[("main.py", source)]);
        let run = scratch.run(&["project", "main.py", "-o", "out"]);
        assert!(run.status == status && run.stderr.contains(words), "{run:?}");
        assert_eq!(file_names(&scratch, ""), ["main.py"]);
    }
}

#[test]
fn endpoints_are_not_taken_for_choreographies() {
    let scratch = Scratch::with(&[("main.py", &greeting("hello"))]);
    scratch.run(&["project", "main.py"]);
    for name in ["main_A.py", "main_B.py"] {
        scratch.write(name, scratch.read(name).split_once("\n\n").unwrap().1);
    }
    assert_eq!(scratch.faults(&["check", "--usages", "."]), [""; 0]);
}

#[test]
fn two_hundred_early_exits_are_written_once_and_flat() {
    let exit = |n| {
        format!(
            "    if a == {n}:\n        ab.select('stop')\n        return\n    ab.select('on')\n    print(ab.com({n}))\n"
        )
    };
    let exits: String = (0..200).map(exit).collect();
    let scratch = Scratch::with(&[(
        "main.py",
        &format!("{ROLES}def f(ab: Channel[object, A, B], a: At[int, A]):\n{exits}"),
    )]);
    assert_eq!(scratch.run(&["project", "main.py"]).status, 0);
    let receiver = scratch.read("main_B.py");
    assert_eq!(receiver.matches("print(").count(), 200);
    assert!(!receiver.contains(&" ".repeat(16)));
}

#[test]
fn a_role_that_is_told_of_an_exception_stops_too() {
    let body = "ab = Channel[object, A, B]()\nn = 1 @ A()\nif n:\n    ab.select('bad')\n    raise ValueError(n)\nab.select('good')\nprint('on' @ B())\n";
    let run = Scratch::with(&[("main.py", &format!("{ROLES}{body}"))]).run(&["run", "main.py"]);
    assert!(run.status == 1 && run.stdout.is_empty() && run.stderr.contains("ValueError: 1"), "{run:?}");
}

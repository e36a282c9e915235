//! `usage infer`: what it prints can be pasted, and then holds.

use crate::scratch::Scratch;

/// `source` marks each place for a declaration with `USAGE(name)`. Gives what was pasted.
fn pasted(source: &str, names: &[&str]) -> Vec<String> {
    let filled = |usages: &[String]| {
        names
            .iter()
            .zip(usages)
            .fold(source.to_owned(), |text, (name, usage)| text.replace(&format!("USAGE({name})"), usage))
    };
    let scratch = Scratch::with(&[("main.py", &filled(&vec!["None".to_owned(); names.len()]))]);
    let run = scratch.run(&["usage", "infer", "main.py"]);
    assert_eq!(run.status, 0, "{run:?}");
    let usage = |name| {
        run.stdout.lines().find_map(|line| Some(line.split_once(&format!(": {name}: "))?.1.to_owned()))
    };
    let usages: Vec<String> =
        names.iter().map(|name| usage(name).unwrap_or_else(|| panic!("{run:?}"))).collect();
    let (status, report) = scratch.write("main.py", filled(&usages)).json(&["check", "--usages", "main.py"]);
    assert!(status == 0 && report["usages"].as_array().unwrap().len() >= names.len(), "{report:#}");
    usages
}

#[test]
fn each_role_of_a_choreography_gets_its_usage() {
    let source = r#"from typing import Annotated
from pychoral import *
class A(Role): ...
class B(Role): ...
class Talk(Ch2[A, B]):
    def __init__(self) -> None:
        self.control: Annotated[Channel[str, A, B], USAGE(Talk.control)] = Channel[str, A, B]()
        self.calls: Annotated[SymChannel[int, A, B], USAGE(Talk.calls)] = SymChannel[int, A, B]()
        self.stack: Annotated[SymChannel[int, A, B], USAGE(Talk.stack)] = SymChannel[int, A, B]()
    def once(self) -> None:
        self.calls.com(self.calls.com(1 @ A()))
    def often(self, numbers: At[list[int], A]) -> None:
        for number in numbers:
            self.control.select("more" @ A())
            self.calls.com(self.calls.com(number))
        self.control.select("done" @ A())
    def dive(self, depth: At[int, A]) -> None:
        if depth:
            self.control.select("down" @ A())
            held = self.stack.com(depth)
            self.dive(depth - 1)
            self.stack.com(held)
        else:
            self.control.select("up" @ A())
"#;
    assert_eq!(
        pasted(source, &["Talk.control", "Talk.calls", "Talk.stack"]),
        [
            r#"Usage(A="sender", B="receiver")"#,
            r#"Usage(A="client", B="server")"#,
            r#"Usage(A="*(!.?)", B="rlock")"#
        ]
    );
}

#[test]
fn ordinary_python_gets_one_usage_for_each_holder() {
    let source = "import queue, threading
from typing import Annotated
from pychoral import Usage
guard: Annotated[threading.Lock, USAGE(guard)] = threading.Lock()
def answer(replies: Annotated[queue.Queue[str], USAGE(replies)], is_known: bool) -> None:
    if is_known:
        replies.put('yes')
def count(items) -> None:
    for _ in items:
        with guard:
            pass
def park() -> None:
    bays: Annotated[threading.Semaphore, USAGE(bays)] = threading.Semaphore(5)
    def drive() -> None:
        while input():
            with bays:
                pass
    for _ in range(3):
        threading.Thread(target=drive).start()
";
    assert_eq!(
        pasted(source, &["guard", "replies", "bays"]),
        [r#"Usage("lock")"#, r#"Usage("at_most_one")"#, r#"Usage("semaphore(3)")"#]
    );
}

#[test]
fn a_channel_that_goes_out_of_sight_gets_none() {
    let source = "import queue\ndef relay(out: queue.Queue, other):\n    out.put(1)\n    other(out)\n";
    let run = Scratch::with(&[("main.py", source)]).run(&["usage", "infer", "main.py"]);
    assert_eq!(
        (run.status, &*run.stdout),
        (1, "main.py:2:11: out: unknown\n    relay: unknown, since it goes where it cannot be followed\n")
    );
}

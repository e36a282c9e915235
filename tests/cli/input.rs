//! One faulty file as editors and other systems save it, and files at and past the limits.

use crate::scratch::{LEAK, Scratch};

fn faults(content: impl AsRef<[u8]>) -> Vec<String> {
    Scratch::new().write("mi módulo.py", content).faults(&["check", "--usages"])
}

fn refusal(content: impl AsRef<[u8]>) -> String {
    let (status, report) = Scratch::new().write("a.py", content).json(&["check", "--usages"]);
    assert_eq!((status, &report["diagnostics"][0]["code"]), (1, &"syntax".into()));
    report["diagnostics"][0]["message"].as_str().unwrap().to_owned()
}

#[test]
fn the_way_a_file_is_saved_changes_nothing() {
    for content in [
        format!("\u{feff}{LEAK}").into_bytes(),
        LEAK.replace('\n', "\r\n").into(),
        LEAK.replace('\n', "\r").into(),
        LEAK.replace("    ", "\t").into(),
        LEAK.replace("guard", "錠").trim_end().into(),
        [b"import threading  # caf\xc3\xa9", &LEAK.as_bytes()["import threading".len()..]].concat(),
    ] {
        assert_eq!(faults(content), ["mi módulo.py:5 leak"]);
    }
    assert_eq!(faults([b"# coding: latin-1, caf\xe9\n", LEAK.as_bytes()].concat()), ["mi módulo.py:6 leak"]);
}

#[test]
fn columns_count_characters() {
    let scratch = Scratch::with(&[("a.py", "é = '錠' $\n")]);
    assert_eq!(scratch.json(&["check"]).1["diagnostics"][0]["column"], 9);
}

#[test]
fn code_just_within_the_depth_limit_is_checked() {
    let deep = |open: &str, close: &str| format!("{}stop{}", open.repeat(9_900), close.repeat(9_900));
    let blocks: String = (0..2_000).map(|level| format!("    {}if stop:\n", " ".repeat(level))).collect();
    for statements in [
        format!("    x = {}\n", deep("[", "]")),
        format!("    x = {}\n", deep("len(", ")")),
        format!("    x = {}\n", deep("", " + 1")),
        format!("    x = {}\n", deep("not ", "")),
        format!("    if stop: pass\n{}", "    elif stop: pass\n".repeat(9_900)),
        format!("{blocks}{}pass\n", " ".repeat(2_004)),
    ] {
        assert_eq!(faults(format!("{LEAK}{statements}")), ["mi módulo.py:5 leak"]);
    }
}

#[test]
fn a_web_of_methods_that_never_meets_the_lock_leaves_its_proof_alone() {
    let mut source = "import threading\nclass Hub:\n    def __init__(self):\n        self.lock = threading.Lock()  # pychoral: usage=lock\n    def ping(self):\n        with self.lock: pass\n".to_owned();
    for hop in 0..250 {
        let (near, far) = ((hop + 1) % 250, (hop * 11 + 3) % 250);
        source += &format!(
            "    def hop{hop}(self, load):\n        self.seen{hop} = self.hop{near}(self.seen{far})\n        if load: self.last = self.hop{far}(self.seen{hop})\n        return self.last\n"
        );
    }
    assert_eq!(faults(source), [""; 0]);
}

#[test]
fn functions_that_use_up_their_budgets_leave_a_later_one_its_own() {
    let mut source = "import queue\nfrom typing import Annotated\nfrom pychoral import Usage\nReply = Annotated[queue.Queue, Usage('!')]\ndef _twice0(k): k()\n".to_owned();
    for level in 1..30 {
        source += &format!(
            "def _twice{level}(k): _twice{0}(lambda: k()); _twice{0}(lambda: (k(), k()))\n",
            level - 1
        );
    }
    (0..4).for_each(|number| {
        source += &format!("def hopeless{number}(r: Reply): _twice29(lambda: r.put(1))\n")
    });
    source += &format!(
        "def _work(x):\n{}def long(r: Reply, x):\n{}    r.put(1)\n",
        "    x = x + len(x)\n".repeat(40),
        "    _work(x)\n".repeat(30)
    );
    let scratch = Scratch::with(&[("main.py", &source)]);
    let report = scratch.json(&["check", "--usages", "--search-budget", "1000000"]).1;
    let verdict = |entry: &str| {
        report["usages"].as_array().unwrap().iter().find(|row| row["entry"] == entry).unwrap()["verdict"]
            .clone()
    };
    assert_ne!(verdict("hopeless3"), "holds");
    assert_eq!(verdict("long"), "holds");
}

#[test]
fn past_a_limit_the_diagnostic_names_it() {
    assert!(
        refusal(format!("x = {}1{}\n", "(".repeat(200_000), ")".repeat(200_000))).contains("10000 levels")
    );
    assert!(refusal(format!("x = {}1\n", "-".repeat(200_000))).contains("10000 levels"));
    assert!(refusal(format!("x = {}\n", "f'{".repeat(200_000))).contains("10000 levels"));
    assert!(refusal("\n".repeat((32 << 20) + 1)).contains("32 MB"));
    assert!(refusal(LEAK.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).contains("UTF-16"));
}

#[test]
fn in_a_large_run_a_plainly_broken_file_is_found_though_it_has_no_lock() {
    let scratch = Scratch::with(&[("large.py", &"x = 1\n".repeat(100_000)), ("broken.py", "print('a)\n")]);
    assert_eq!(scratch.faults(&["check", "--usages"]), ["broken.py:1 syntax"]);
}

#[test]
fn a_fault_on_a_generated_line_is_listed_without_the_line() {
    let wide = LEAK.replace("guard.acquire()", &format!("x = [{}]; guard.acquire()", "1,".repeat(5000)));
    let text = Scratch::with(&[("a.py", &wide)]).run(&["check", "--usages"]).stdout;
    assert!(text.len() < 1000 && text.contains("a.py:5:10013: 1. "), "{text}");
}

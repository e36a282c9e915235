//! `check --fix` and `--diff`, and the repairs in JSON and SARIF.

use crate::scratch::{LEAK, Scratch, in_repository};
use serde_json::Value;
use std::fs;

const FIX: &[&str] = &["check", "--usages", "--fix"];
const MENDED: &str = "import threading
guard = threading.Lock()

def leak(stop):
    with guard:
        if stop:
            return
";

fn faulty(name: &str) -> String {
    fs::read_to_string(in_repository("tests/repairs").join(name)).unwrap()
}

#[test]
fn repairs_read_as_their_snapshots_and_leave_nothing_to_repair() {
    for name in ["locks", "selects"] {
        let text = faulty(&format!("{name}.py"));
        let scratch = Scratch::with(&[("main.py", &text)]);
        let preview = scratch.run(&["check", "--usages", "--diff"]);
        assert_eq!((preview.status, scratch.read("main.py")), (1, text));
        insta::assert_snapshot!(name, preview.stdout);
        assert_eq!(scratch.faults(FIX), [""; 0]);
        let again = scratch.run(&["check", "--usages", "--diff"]);
        assert_eq!((again.status, &*again.stdout), (0, ""));
    }
}

#[test]
fn a_comment_that_ignores_something_else_holds_up_no_repair() {
    let text = "import threading\nguard = threading.Lock()\ndef f(x):\n    guard.acquire()  # pychoral: ignore[lock-order]\n    if x: return\n    guard.release()\n";
    let scratch = Scratch::with(&[("main.py", text)]);
    assert_eq!(scratch.faults(FIX), ["main.py:4 unused-ignore"]);
    assert!(scratch.read("main.py").contains("with guard:"));
}

#[test]
fn a_fault_with_no_safe_repair_stays() {
    let roles = "from pychoral import *\nclass A(Role): ...\nclass B(Role): ...\n";
    let choice = "    if n:\n        print('so' @ B())\n";
    for text in [
        faulty("no_safe_repair.py"),
        format!("{roles}def f(back: Channel[int, B, A], n: At[int, A]):\n{choice}"),
        format!("{roles}def f(n: At[int, A]):\n{choice}    late = Channel[int, A, B]()\n"),
        format!("{roles}def f(c: Annotated[Channel[int, A, B], Usage(A='0')], n: At[int, A]):\n{choice}"),
    ] {
        let scratch = Scratch::with(&[("main.py", &text)]);
        let before = scratch.faults(&["check", "--usages"]);
        assert!(!before.is_empty());
        assert_eq!((scratch.faults(FIX), scratch.read("main.py")), (before, text));
    }
}

#[test]
fn a_file_is_saved_as_it_was() {
    let forms: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{text}").replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").replace("    ", "\t").into(),
        |text| text.replace("    ", "  ").trim_end().into(),
        |text| {
            format!("# coding: cp437\n{}", text.replace("guard", "g~"))
                .bytes()
                .map(|byte| if byte == b'~' { 0x81 } else { byte })
                .collect()
        },
        |text| {
            encoding_rs::SHIFT_JIS
                .encode(&format!("# coding: sjis\n{}", text.replace("guard", "表")))
                .0
                .into()
        },
    ];
    for saved in forms {
        let scratch = Scratch::new();
        let [before, after] = [LEAK, MENDED].map(|text| saved(&text.replace("return", "raise E")));
        assert_eq!(scratch.write("main.py", before).faults(FIX), [""; 0]);
        assert_eq!(fs::read(scratch.path().join("main.py")).unwrap(), after);
    }
}

#[cfg(unix)]
#[test]
fn links_and_permissions_stay_and_a_read_only_file_is_left_alone() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let scratch = Scratch::with(&[("script", LEAK), ("locked.py", LEAK)]);
    let path = |name| scratch.path().join(name);
    symlink("script", path("link.py")).unwrap();
    for (name, mode) in [("script", 0o751), ("locked.py", 0o444)] {
        fs::set_permissions(path(name), fs::Permissions::from_mode(mode)).unwrap();
    }
    let run = scratch.run(FIX);
    assert!(run.status == 2 && run.stderr.contains("`locked.py`: it is read-only"), "{run:?}");
    assert_eq!([scratch.read("script"), scratch.read("locked.py")], [MENDED, LEAK]);
    assert_eq!(path("script").metadata().unwrap().permissions().mode() & 0o777, 0o751);
    assert!(path("link.py").is_symlink());
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 3);
}

#[test]
fn only_the_faults_that_count_are_mended() {
    let scratch = Scratch::with(&[("old.py", LEAK)]);
    scratch.run(&["check", "--usages", "--write-baseline"]);
    scratch.write("new.py", LEAK).run(&[FIX, &["--ignore", "leak"]].concat());
    assert_eq!(scratch.read("new.py"), LEAK);
    scratch.run(FIX);
    assert_eq!([scratch.read("old.py"), scratch.read("new.py")], [LEAK, MENDED]);
}

#[test]
fn the_edits_in_json_and_sarif_make_the_repair() {
    let scratch = Scratch::with(&[("main.py", LEAK)]);
    let edited = |edits: &Value, pointers: [&str; 5]| {
        let mut text = LEAK.to_owned();
        for edit in edits.as_array().unwrap().iter().rev() {
            let number = |index: usize| edit.pointer(pointers[index]).unwrap().as_u64().unwrap() as usize - 1;
            let offset = |at| {
                LEAK.split_inclusive('\n').take(number(at)).map(str::len).sum::<usize>() + number(at + 1)
            };
            text.replace_range(offset(0)..offset(2), edit.pointer(pointers[4]).unwrap().as_str().unwrap());
        }
        text
    };
    let edits = &scratch.json(&["check", "--usages"]).1["diagnostics"][0]["fix"]["edits"];
    assert_eq!(edited(edits, ["/line", "/column", "/end_line", "/end_column", "/text"]), MENDED);
    let log: Value = scratch.run(&["check", "--usages", "--format", "sarif"]).stdout.parse().unwrap();
    let edits = &log["runs"][0]["results"][0]["fixes"][0]["artifactChanges"][0]["replacements"];
    let pointers = [
        "/deletedRegion/startLine",
        "/deletedRegion/startColumn",
        "/deletedRegion/endLine",
        "/deletedRegion/endColumn",
        "/insertedContent/text",
    ];
    assert_eq!(edited(edits, pointers), MENDED);
}

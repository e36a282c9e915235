//! `[tool.pychoral]`, and the same as flags.

use crate::scratch::{LEAK, Run, Scratch};

const CHECK: &[&str] = &["check", "--usages"];

const TWICE: &str = "import threading
guard = threading.Lock()
def twice():
    with guard:
        with guard:
            pass
";

fn configured(table: &str) -> Scratch {
    Scratch::with(&[
        ("pyproject.toml", &format!("[tool.pychoral]\n{table}\n")),
        ("a.py", LEAK),
        ("lib/b.py", TWICE),
    ])
}

fn check_with(scratch: &Scratch, flags: &[&str]) -> Vec<String> {
    scratch.faults(&[CHECK, flags].concat())
}

#[test]
fn each_key_does_what_its_flag_does() {
    let (leak, deadlock) = ("a.py:5 leak", "lib/b.py:5 self-deadlock");
    for (table, flag, left) in [
        ("select = ['leak', 'drift']", "--select=leak,drift", leak),
        ("ignore = ['leak']", "--ignore=leak", deadlock),
        ("exclude = ['lib']", "--exclude=lib", leak),
        ("exclude = ['./a.*']", "--exclude=./a.*", deadlock),
    ] {
        assert_eq!(configured(table).faults(CHECK), [left], "{table}");
        assert_eq!(check_with(&configured(""), &[flag]), [left], "{flag}");
    }
}

#[test]
fn a_code_selected_by_flag_wins_over_the_configuration() {
    assert_eq!(check_with(&configured("ignore = ['leak']"), &["--select=leak"]), ["a.py:5 leak"]);
}

#[test]
fn selecting_does_not_hide_a_broken_file() {
    let scratch = Scratch::with(&[("a.py", "(")]);
    assert_eq!(check_with(&scratch, &["--select=leak"]), ["a.py:1 syntax"]);
    assert!(check_with(&scratch, &["--ignore=syntax"]).is_empty());
}

#[test]
fn the_configuration_is_found_from_a_folder_below_it() {
    let scratch = configured("exclude = ['lib/b.py']");
    scratch.write("lib/pyproject.toml", "[project]\nname = 'lib'\n").write("lib/c.py", "");
    let run = Run::of(scratch.command(CHECK).current_dir(scratch.path().join("lib")));
    assert!(run.status == 0 && run.stdout.contains("1 file"), "{run:?}");
}

#[test]
fn a_mistake_in_the_table_is_placed_and_explained() {
    for (table, wanted) in [
        ("selcet = []", "pyproject.toml:2:1: unknown key `selcet`\n  help: did you mean `select`?"),
        ("usage_dirs = []", "did you mean `usage-dirs`?"),
        ("ignore = ['leek']", "unknown code `leek`; did you mean `leak`?"),
        ("select = 'leak'", "expected a list"),
        ("timeout = -1", "positive number of seconds"),
        ("exclude = ['a{']", "in `exclude`"),
        ("usage-dirs = ['absent']", "cannot list the usages in `absent`"),
        ("lock-classes = [{name = 'a.B', aquire = []}]", "did you mean `acquire`?"),
        ("lock-classes = [{name = 'Latch'}]", "not a qualified name"),
        ("lock-classes = [{name = 'a.B', usage = 'lokc'}]", "`lock`"),
        ("strict = ", "pyproject.toml:2:"),
    ] {
        let run = configured(table).run(CHECK);
        assert!(run.status == 2 && run.stderr.contains(wanted), "{table}: {run:?}");
    }
}

#[test]
fn the_table_may_be_saved_as_windows_saves_it() {
    let scratch = configured("");
    scratch.write("pyproject.toml", "\u{feff}\r\n[tool.pychoral]  # café\r\n\r\nselect = ['leak']\r\n");
    assert_eq!(scratch.faults(CHECK), ["a.py:5 leak"]);
}

#[test]
fn a_teams_own_class_is_a_lock() {
    let scratch =
        configured("lock-classes = [{name = 'shop.sync.Latch', acquire = ['take'], release = ['give']}]");
    let source =
        LEAK.replace("import threading", "from shop import sync").replace("threading.Lock", "sync.Latch");
    scratch.write("a.py", source.replace("acquire", "take").replace("release", "give"));
    assert_eq!(check_with(&scratch, &["a.py"]), ["a.py:5 leak"]);
    scratch.write("pyproject.toml", "");
    assert!(check_with(&scratch, &["a.py"]).is_empty());
    assert_eq!(check_with(&scratch, &["a.py", "--lock-class=shop.sync.Latch:take:give"]), ["a.py:5 leak"]);
}

#[test]
fn named_usages_come_from_the_root_and_from_usage_dirs() {
    let scratch = configured("usage-dirs = ['more']");
    scratch.write("usages/a.usage", "\u{feff}pair = !.single\r\n");
    scratch.write("more/b.usage", "single = !\n");
    let source = "import queue\ndef answer():\n    reply = queue.Queue()  # pychoral: usage=pair\n    reply.put(1)\n    reply.put(2)\n";
    scratch.write("lib/c.py", source);
    assert_eq!(scratch.json(&["check", "--usages", "lib/c.py"]).1["usages"][0]["verdict"], "holds");
    assert_eq!(scratch.run(&["usage", "check", "pair", "!.!"]).status, 0);
    scratch.write("more/b.usage", "single = !\nbroken = !!\n");
    assert_eq!(check_with(&scratch, &["lib/c.py"]), ["more/b.usage:2 bad-usage"]);
}

//! Which files `check` reads, and how it ends.

use crate::scratch::Scratch;

const BROKEN: &str = "def oops(:\n";

#[test]
fn a_broken_file_costs_no_other_file_its_result() {
    let scratch = Scratch::with(&[("b.py", BROKEN), ("a/z.py", BROKEN), ("fine.py", "x = 1\n")]);
    assert_eq!(scratch.faults(&["check"]), ["a/z.py:1 syntax", "b.py:1 syntax"]);
}

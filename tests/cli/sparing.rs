//! A large run parses only the files whose words are promising. That must change no result.

use crate::scratch::{Scratch, in_repository};
use std::fs;

#[test]
fn sparing_files_changes_no_result() {
    let scratch = Scratch::new();
    for group in ["declared", "locks", "refuted"] {
        let folder = in_repository("tests/cases").join(group);
        for path in
            ignore::Walk::new(&folder).map(|entry| entry.unwrap().into_path()).filter(|path| path.is_file())
        {
            let name = path.strip_prefix(folder.parent().unwrap()).unwrap();
            scratch.write(name, fs::read(&path).unwrap());
        }
    }
    // Too much for a folder to be parsed whole. Files that are named one by one always are.
    scratch.write("filler.py", "pass\n".repeat(60_000));
    let paths = ignore::Walk::new(scratch.path()).map(|entry| entry.unwrap().into_path());
    let files: Vec<String> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "py"))
        .map(|path| path.strip_prefix(scratch.path()).unwrap().to_str().unwrap().to_owned())
        .collect();
    let named: Vec<&str> =
        ["check", "--usages"].into_iter().chain(files.iter().map(String::as_str)).collect();
    let (spared, whole) = (scratch.json(&["check", "--usages", "."]).1, scratch.json(&named).1);
    for list in ["diagnostics", "usages", "skipped"] {
        assert!(spared[list].as_array().is_some_and(|rows| !rows.is_empty()), "{list}");
        assert_eq!(spared[list], whole[list], "{list}");
    }
}

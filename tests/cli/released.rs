//! What users stored with the first release still opens. That release wrote the baseline and
//! `report.json` in `tests/released`, so they are never made again.

use crate::scratch::{Scratch, in_repository};
use serde_json::Value;

#[test]
fn a_released_project_gets_the_report_that_it_got() {
    let (scratch, folder) = (Scratch::new(), in_repository("tests/released"));
    for entry in ignore::Walk::new(&folder).map(Result::unwrap).filter(|entry| entry.path().is_file()) {
        scratch.write(entry.path().strip_prefix(&folder).unwrap(), std::fs::read(entry.path()).unwrap());
    }
    let (then, (status, now)): (Value, _) =
        (scratch.read("report.json").parse().unwrap(), scratch.json(&["check", "--usages"]));
    let rows = |report: &Value, list: &str, fields: [&str; 3]| {
        Vec::from_iter(
            report[list].as_array().unwrap().iter().map(|row| fields.map(|field| row[field].clone())),
        )
    };
    for (list, fields) in [("diagnostics", ["path", "line", "code"]), ("usages", ["path", "line", "verdict"])]
    {
        assert!(!rows(&then, list, fields).is_empty());
        assert_eq!(rows(&now, list, fields), rows(&then, list, fields));
    }
    assert_eq!((status, &now["summary"]["baselined"]), (1, &then["summary"]["baselined"]));
}

//! Dependencies between modules run one way, in the order that the architecture page lists them.

use crate::scratch::in_repository;
use std::fs;

#[test]
fn each_module_uses_only_those_above_it() {
    let page = fs::read_to_string(in_repository("docs/architecture.md")).unwrap();
    let table = page.lines().skip_while(|line| !line.starts_with("| `src/`")).skip(2);
    let layers: Vec<&str> = table.map_while(|row| row.split('`').nth(1)).collect();
    let folders =
        fs::read_dir(in_repository("src")).unwrap().filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(layers.len(), folders.count());
    for (position, layer) in layers.iter().enumerate() {
        let files =
            ignore::Walk::new(in_repository("src").join(layer)).map(|entry| entry.unwrap().into_path());
        for file in files.filter(|file| file.extension().is_some_and(|extension| extension == "rs")) {
            let text = fs::read_to_string(&file).unwrap();
            for later in &layers[position + 1..] {
                assert!(!text.contains(&format!("crate::{later}")), "{} uses {later}", file.display());
            }
        }
    }
}

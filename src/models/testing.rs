//! What the tests of the three languages share.

use crate::syntax::Source;
use proptest::prelude::*;
use proptest::sample::{Index, select};

const DEBRIS: &[&str] =
    &["", "(", ")", "[", "]", "{-", "-}", "\"", "\\", ",", "é", "\n", "^2", "%", "99999999999999999999"];

pub fn source(text: &str) -> Source {
    Source::new("model".into(), text.to_owned())
}

/// One of `models`, with a few stretches replaced by debris or by its own words.
pub fn damaged(models: &'static [&'static str]) -> impl Strategy<Value = String> {
    let edits = prop::collection::vec((any::<Index>(), 0..6_usize, any::<Index>(), any::<bool>()), 1..4);
    (select(models), edits).prop_map(|(model, edits)| {
        let mut words: Vec<String> = model.split(' ').map(str::to_owned).collect();
        for (position, length, choice, is_debris) in edits {
            let (position, other) = (position.index(words.len()), choice.get(&words).clone());
            let word = &mut words[position];
            match is_debris {
                true => {
                    word.replace_range(..word.floor_char_boundary(length), DEBRIS[choice.index(DEBRIS.len())])
                }
                false => *word = other,
            }
        }
        words.join(" ")
    })
}

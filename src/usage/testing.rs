//! For property tests: random usages, and their meaning worked out on sets of words, with no nets.

use super::{Action, Library, Usage};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Words are enumerated up to this length.
pub const LONGEST: usize = 6;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(cases)
    }
}

pub fn parsed(text: &str) -> Usage {
    Library::builtin().parse(text).unwrap()
}

/// The text of a usage, with every operator, unguarded recursion and shadowed variables.
pub fn any_usage() -> impl Strategy<Value = String> {
    let leaves = ["0", "0", "?", "!", "?.!", "a", "b", "(0 & ?.!.a)", "lock", "rlock", "semaphore(2)"];
    let leaf = prop::sample::select(leaves.to_vec()).prop_map(str::to_owned);
    let term = leaf.prop_recursive(4, 12, 2, |inner| {
        let forms =
            ["?.X", "!.X", "?.!.X", "(X & Y)", "(X & Y)", "(X | Y)", "*X", "(X)^2", "mu a.X", "μb.(0 & X)"];
        (prop::sample::select(forms.to_vec()), inner.clone(), inner)
            .prop_map(|(form, x, y)| form.replace('X', &x).replace('Y', &y))
    });
    term.prop_map(|term| format!("mu a.mu b.{term}"))
}

/// A bit for each word. The word's own bits are its actions, under a leading one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Traces {
    prefixes: u128,
    stops: u128,
}

const EMPTY_WORD: u32 = 1;
const STUCK: Traces = Traces { prefixes: 1 << EMPTY_WORD, stops: 0 };
const STOPPED: Traces = Traces { prefixes: 1 << EMPTY_WORD, stops: 1 << EMPTY_WORD };

impl Traces {
    pub fn of(usage: &Usage) -> Self {
        meaning(usage, &[])
    }

    pub fn includes(self, other: Traces) -> bool {
        self.union(other) == self
    }

    /// `trace` is made of `?` and `!`, and may close with `end`.
    pub fn has(self, trace: &[&str]) -> bool {
        let (actions, set) =
            trace.strip_suffix(&["end"]).map_or((trace, self.prefixes), |actions| (actions, self.stops));
        set >> actions.iter().fold(EMPTY_WORD, |word, &action| word << 1 | u32::from(action == "!")) & 1 == 1
    }

    fn union(self, other: Traces) -> Traces {
        Traces { prefixes: self.prefixes | other.prefixes, stops: self.stops | other.stops }
    }

    fn after(self, action: Action) -> Traces {
        let prepend = |set: u128| {
            let words = (EMPTY_WORD..1 << LONGEST).filter(|word| set >> word & 1 == 1);
            words.map(|word| 1_u128 << (word + ((1 + action as u32) << word.ilog2()))).sum()
        };
        STUCK.union(Traces { prefixes: prepend(self.prefixes), stops: prepend(self.stops) })
    }

    fn shuffle(self, other: Traces) -> Traces {
        let interleave = |left: u128, right: u128| {
            let splits = SPLITS.iter().filter(|[_, one, two]| left >> one & 1 == 1 && right >> two & 1 == 1);
            splits.fold(0, |set, [word, ..]| set | 1 << word)
        };
        Traces {
            prefixes: interleave(self.prefixes, other.prefixes),
            stops: interleave(self.stops, other.stops),
        }
    }
}

/// Each word, with each pair of words that interleave to it.
static SPLITS: std::sync::LazyLock<Vec<[u32; 3]>> = std::sync::LazyLock::new(|| {
    let mut splits = std::collections::BTreeSet::from([[EMPTY_WORD; 3]]);
    for _ in 0..LONGEST {
        for ([word, left, right], bit) in
            splits.clone().into_iter().flat_map(|split| [(split, 0), (split, 1)])
        {
            splits.extend([
                [word << 1 | bit, left << 1 | bit, right],
                [word << 1 | bit, left, right << 1 | bit],
            ]);
        }
    }
    splits.into_iter().collect()
});

fn meaning(usage: &Usage, bound: &[(&str, Traces)]) -> Traces {
    match usage {
        Usage::Stop => STOPPED,
        Usage::Sequence(actions, then) => {
            actions.iter().rfold(meaning(then, bound), |rest, &action| rest.after(action))
        }
        Usage::Parallel(parts) => {
            parts.iter().map(|part| meaning(part, bound)).fold(STOPPED, Traces::shuffle)
        }
        Usage::Choice(branches) => {
            branches.iter().map(|branch| meaning(branch, bound)).fold(STUCK, Traces::union)
        }
        Usage::Copies(body, count) => {
            std::iter::repeat_n(meaning(body, bound), *count as usize).fold(STOPPED, Traces::shuffle)
        }
        Usage::Variable(name) => bound.iter().rfind(|(variable, _)| *variable == &**name).unwrap().1,
        Usage::Named { meaning, .. } => Traces::of(meaning),
        Usage::Recursion(name, body) => {
            least_fixed_point(|own| meaning(body, &[bound, &[(name, own)]].concat()))
        }
        Usage::Replication(body) => {
            let body = meaning(body, bound);
            least_fixed_point(|own| STOPPED.union(body.shuffle(own)))
        }
    }
}

fn least_fixed_point(widen: impl Fn(Traces) -> Traces) -> Traces {
    std::iter::successors(Some(STUCK), |&traces| Some(widen(traces)).filter(|&wider| wider != traces))
        .last()
        .unwrap()
}

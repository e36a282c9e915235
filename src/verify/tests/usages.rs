use super::{ask, ask_briefly};
use crate::net::Net;
use crate::usage::testing::{LONGEST, Traces, any_usage, parsed, seeded};
use crate::verify::{Declared, Method, Options, Reason, Verdict, decide};
use proptest::prelude::*;
use std::time::Duration;

fn net(text: &str) -> Net {
    Net::of_usage(&parsed(text))
}

/// Unrelated usages mostly differ at once, so some declarations are built around the actual usage.
fn any_pair() -> impl Strategy<Value = (String, String)> {
    let forms = [
        "D",
        "D",
        "D & U",
        "*U",
        "U | *D",
        "rlock",
        "semaphore(3)",
        "*(?.!) | *(!.?)",
        "mu c.(0 & ?.!.?.!.c)",
    ];
    (prop::sample::select(forms.to_vec()), any_usage(), any_usage())
        .prop_map(|(form, declared, actual)| (form.replace('D', &declared).replace('U', &actual), actual))
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn verdicts_agree_with_enumerated_traces_and_with_each_other((declared, actual) in any_pair()) {
        let (allowed, done, net) = (Traces::of(&parsed(&declared)), Traces::of(&parsed(&actual)), net(&actual));
        let verdicts = [Method::Search, Method::Ilp].map(|method| ask_briefly(&declared, &net, method).verdict);
        for verdict in &verdicts {
            match verdict {
                Verdict::Holds => prop_assert!(allowed.includes(done)),
                Verdict::Violated(witness) => {
                    let trace = witness.trace(&net);
                    prop_assert!(trace.len() > LONGEST || (done.has(&trace) && !allowed.has(&trace)));
                }
                Verdict::Unknown(_) => {}
            }
        }
        let names = verdicts.each_ref().map(Verdict::name);
        prop_assert!(!(names.contains(&"holds") && names.contains(&"violated")));
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn every_usage_allows_itself(usage in any_usage()) {
        let options = Options { search_budget: 300_000, solver_budget: 0, ..Options::default() };
        prop_assert_eq!(decide(&Declared::new(&parsed(&usage)), &net(&usage), &options).verdict, Verdict::Holds);
    }
}

#[test]
fn each_kind_of_argument_gives_a_certified_proof() {
    for (declared, actual, argument) in [
        ("semaphore(1000)", "lock^600 | (?.!.?.!)^400", "always"),
        ("mu a.(0 & ?.?.a)", "*(?.?)", "whole numbers"),
        ("mu a.(0 & ?.?.?.?.a)", "*(?.?.?.?) | *((?.?)^4)", "whole numbers"),
        ("mu a.(0 & ?.?.a)", "?.?.mu a.(0 & (?.(? | a) | a))", "whole numbers"),
        ("mu a.(0 & ?.?.!.!.a) & !.any", "?.?.!.! & !.*?", "whether a loop is entered"),
        ("mu a.(! & ?.(a|!))", "mu a.(! & ?.?.(a|!.!))", "always"),
        ("*(?.?.!)", "*(?.?.?.?.!.!)", "always"),
        ("rlock | *?", "*(?.?.!)", "always"),
    ] {
        let decision = ask(declared, &net(actual), Method::Ilp);
        assert!(decision.certified, "{declared} allows {actual}: {decision:?}");
        assert!(decision.explanation.iter().any(|line| line.contains(argument)), "{decision:?}");
    }
}

#[test]
fn witnesses_are_shortest_and_fail_on_every_run_of_the_declaration() {
    for (declared, actual, trace) in [
        ("!.!", "!", "! end"),
        ("lock", "*(?.!)", "? ?"),
        ("mu a.(! & ?.a)", "mu a.((?|a) & !)", "! ?"),
        ("mu a.((?|a) & !)", "!.?.?.!", "! ? ? !"),
        ("?.? & ?.!", "?.!.!", "? ! !"),
    ] {
        for method in [Method::Auto, Method::Search, Method::Ilp] {
            let net = net(actual);
            let Verdict::Violated(witness) = ask(declared, &net, method).verdict else {
                panic!("{declared}")
            };
            assert_eq!(witness.trace(&net).join(" "), trace, "{method:?}");
        }
    }
}

#[test]
fn a_deep_fault_in_a_wide_product_is_found() {
    let worker = |index: usize| {
        format!("mu a.(0 & {}a & {}0)", "?.!.".repeat(1 + index % 7), "?.!.".repeat(index / 7))
    };
    let net = net(&(0..60).map(worker).collect::<Vec<_>>().join(" | "));
    assert!(ask("semaphore(60)", &net, Method::Auto).certified);
    let Verdict::Violated(witness) = ask("semaphore(59)", &net, Method::Auto).verdict else { panic!() };
    assert_eq!(witness.trace(&net), ["?"; 60]);
}

#[test]
fn threads_keep_within_shares_of_a_declaration_that_has_no_best_strategy() {
    for (declared, actual) in
        [("*(?.!.?)", "*(?.!.?.?.!.?) | ?.(!.? | ?.!.?)"), ("*(?.?.!.!)", "*(?.?.!.!.?.?.!.!)")]
    {
        assert_eq!(ask_briefly(declared, &net(actual), Method::Search).verdict, Verdict::Holds);
    }
    let tangled = "mu a.(0 & ((?.?.a & ?.?.a) | !.?.(a & ?)))";
    assert_eq!(ask_briefly(tangled, &net(tangled), Method::Search).verdict, Verdict::Holds);
}

#[test]
fn folding_follows_the_declarations_own_count() {
    let worker = |rounds: usize| format!("mu a.(0 & {}a)", "?.!.!.".repeat(rounds));
    let net = net(&(1..40).map(worker).collect::<Vec<_>>().join(" | "));
    let too_small_for_the_whole_net =
        Options { method: Method::Ilp, solver_budget: 4_000, ..Options::default() };
    assert!(decide(&Declared::new(&parsed("*(?.!.!)")), &net, &too_small_for_the_whole_net).certified);
}

#[test]
fn unknown_names_the_limit_that_was_reached() {
    let (usual, declared, net) = (Options::default(), Declared::new(&parsed("*(?.!)")), net("*(?.?.!.!)"));
    for (options, reason) in [
        (Options { method: Method::Search, search_budget: 10, ..usual }, Reason::SearchBudget(10)),
        (Options { search_budget: 10, solver_budget: 20, ..usual }, Reason::SolverBudget(20)),
        (Options { method: Method::Ilp, timeout: Duration::ZERO, ..usual }, Reason::Timeout(Duration::ZERO)),
    ] {
        assert_eq!(decide(&declared, &net, &options).verdict, Verdict::Unknown(reason));
    }
}

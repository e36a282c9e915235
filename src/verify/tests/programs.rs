use super::{ask, ask_briefly};
use crate::net::{Guard, Net, Place, SHARED_STACK, Transition, arcs};
use crate::usage::Action;
use crate::usage::testing::{parsed, seeded};
use crate::verify::monitor::{Monitor, Rules};
use crate::verify::options::Meter;
use crate::verify::run::Runner;
use crate::verify::search::shortest_witness;
use crate::verify::{Method, Reason, Verdict};
use proptest::prelude::*;

/// From steps such as `a b ? c` (takes, then `?`, `!` or `-`, then gives), which may end in `call:SITE`,
/// `return:SITE` or `empty:PLACE`. The place `start` has the token, and places named `end…` accept.
fn program(steps: &str, stack: u32) -> Net {
    let mut net = Net::default();
    let mut place = |name: &str| {
        let known = net.place_ids().find(|&place| net[place].name.as_deref() == Some(name));
        let (tokens, accepting) = ((name == "start").into(), name.starts_with("end"));
        known.unwrap_or_else(|| net.add_place(Place { tokens, accepting, name: Some(name.into()) }))
    };
    let mut transitions = Vec::new();
    for text in steps.split(';') {
        let mut step =
            Transition { action: None, takes: arcs::sum([]), gives: arcs::sum([]), guard: Guard::None };
        let mut giving = false;
        for word in text.split_whitespace() {
            match word.split_once(':') {
                Some(("call", site)) => step.guard = Guard::Call { stack, site: place(site) },
                Some(("return", site)) => step.guard = Guard::Return { stack, site: place(site) },
                Some((_, counter)) => step.guard = Guard::Empty(place(counter)),
                None if "?!-".contains(word) => {
                    (giving, step.action) =
                        (true, Action::BOTH.into_iter().find(|action| action.symbol() == word));
                }
                None if giving => step.gives.push((place(word), 1)),
                None => step.takes.push((place(word), 1)),
            }
        }
        match step.guard {
            Guard::Call { site, .. } => step.gives.push((site, 1)),
            Guard::Return { site, .. } => step.takes.push((site, 1)),
            _ => {}
        }
        transitions.push(step);
    }
    Net { transitions, ..net }
}

fn verdict(declared: &str, net: &Net) -> String {
    match ask(declared, net, Method::Auto).verdict {
        Verdict::Violated(witness) => witness.trace(net).join(" "),
        other => other.name().to_owned(),
    }
}

#[test]
fn recursion_is_counted_by_call_site() {
    let net = program(
        "start - f call:main; f - exit; f ! sent; sent - f call:inner; exit - back return:inner; back ? exit;
         exit - end return:main",
        0,
    );
    assert_eq!(verdict("*(!.?)", &net), "holds");
    assert_eq!(verdict("client", &net), "! !");
}

#[test]
fn a_witness_returns_where_it_called_from() {
    let steps = "start - f call:one; f - exit; exit - a return:one; a ? b; b - f call:two; exit - c return:two; c ! end";
    assert_eq!(verdict("?.!", &program(steps, 0)), "holds");
}

#[test]
fn a_witness_never_returns_to_another_threads_caller() {
    // Only the thread that receives first goes on to send again, and it sends inside `f` after that.
    let steps = "start - a b; a - f call:one; b ? c; c - f call:two; f ! exit; exit - d return:two; d ? end;
                 exit - end return:one";
    let verdict = ask("?.!.? | !", &program(steps, SHARED_STACK), Method::Search).verdict;
    assert_eq!(verdict, Verdict::Unknown(Reason::SharedStack));
}

#[test]
fn joining_all_the_threads_of_a_loop_orders_what_follows() {
    let spawning = "start - start worker count; worker ? held; held ! done; done count -; start - wait;";
    let once = program(&format!("{spawning} wait - joined empty:count; joined ! end"), 0);
    assert_eq!(verdict("mu a.(! & ?.(a|!))", &once), "holds");
    let receiving = "start - start worker count; worker ? done; done count -; start - wait;";
    let joined = program(&format!("{receiving} wait - joined empty:count; joined ! end"), 0);
    assert_eq!(verdict("mu a.(! & ?.a)", &joined), "holds");
    let unjoined = program(&format!("{receiving} wait ! end"), 0);
    assert_eq!(verdict("mu a.(! & ?.a)", &unjoined), "! ?");
}

#[test]
fn many_different_threads_are_forked_and_joined() {
    const THREADS: usize = 200;
    let mut steps = format!("start - fork0; fork{THREADS} - join0; join{THREADS} ? last; last ! end");
    for n in 0..THREADS {
        let next = n + 1;
        steps += &format!("; fork{n} - fork{next} w{n}_0; join{n} done{n} - join{next}; w{n}_0 - done{n}");
        for round in 0..=n % 5 {
            let after = if round == n % 5 { 0 } else { round + 1 };
            steps += &format!(
                "; w{n}_{round} ? h{n}_{round}; h{n}_{round} - i{n}_{round}; i{n}_{round} ! w{n}_{after}"
            );
        }
    }
    let net = program(&steps, 0);
    assert_eq!(verdict("semaphore(200)", &net), "holds");
    assert_eq!(verdict("rlock", &net), "holds");
    assert_eq!(verdict("semaphore(199)", &net), ["?"; THREADS].join(" "));
}

/// Mostly single steps, with some forks, joins and guards.
fn any_program() -> impl Strategy<Value = String> {
    let place = || prop::sample::select(vec!["start", "a", "b", "c", "end", "end2"]);
    let forms = [
        "X - Y",
        "X - Y",
        "X - Y",
        "X ? Y",
        "X ! Y",
        "X ? Y",
        "X ! Y",
        "X -",
        "X - Y Z",
        "X Z - Y",
        "X Z ! Y",
        "X - Y Z count",
        "X count -",
        "X - Y empty:count",
        "X - Y call:site",
        "X - Y return:site",
    ];
    let step = (prop::sample::select(forms.to_vec()), place(), place(), place())
        .prop_map(|(form, x, y, z)| form.replace('X', x).replace('Y', y).replace('Z', z));
    prop::collection::vec(step, 3..12).prop_map(|steps| steps.join("; "))
}

/// By a search of the net just as it is.
fn has_fault(declared: &str, net: &Net) -> Option<bool> {
    let rules = Rules::saturated(&Net::of_usage(&parsed(declared)), usize::MAX).unwrap();
    let found =
        shortest_witness(&mut Runner::new(net, &mut Monitor::new(&rules)), &mut Meter::untimed(20_000));
    found.ok().map(|witness| witness.is_some())
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn reductions_and_proofs_agree_with_a_plain_search(
        steps in any_program(),
        declared in prop::sample::select(vec!["lock", "rlock", "*?", "*? | !", "?.any & !", "mu a.(0 & ?.?.a & !.a)"]),
    ) {
        let net = program(&steps, 0);
        let Some(has_fault) = has_fault(declared, &net) else { return Ok(()) };
        let expected = if has_fault { "violated" } else { "holds" };
        prop_assert_eq!(ask(declared, &net, Method::Search).verdict.name(), expected);
        prop_assert!([expected, "unknown"].contains(&ask_briefly(declared, &net, Method::Ilp).verdict.name()));
        prop_assert!(!has_fault || ask_briefly(declared, &net.folded([1, 1]).net, Method::Search).verdict != Verdict::Holds);
    }
}

#[test]
fn a_run_that_is_cut_off_owes_nothing() {
    let mut net = program("start ? dead", 0);
    assert_eq!(verdict("?.!", &net), "holds");
    net.places[1].accepting = true;
    assert_eq!(verdict("?.!", &net), "? end");
}

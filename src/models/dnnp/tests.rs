use super::{Ending, Stop, Value, read};
use crate::diagnostic::FileId;
use crate::models::testing::{damaged, source};
use crate::usage::Library;
use crate::usage::testing::seeded;
use crate::verify::Meter;
use proptest::prelude::*;

fn endings(text: &str, budget: u64) -> (Vec<Ending>, Option<Stop>) {
    let network = read(text, FileId(0), &Library::builtin()).unwrap();
    let arguments = network.parameters().iter().map(|parameter| Value::initial(parameter.declared)).collect();
    let (endings, stop) = network.outcomes(arguments, &mut Meter::untimed(budget));
    (endings.into_iter().collect(), stop)
}

fn done(number: i64) -> Ending {
    Ending::Done(vec![Value::Integer(number)])
}

#[test]
fn runs_that_reach_one_state_merge() {
    let text = "program P(x: integer); var n: integer;
                (x, n) := (0, 0); while n < 1000 do begin x := 0 [] x := 1; n := n + 1 end";
    assert!(matches!(endings(text, 500_000), (found, None) if found == [done(0), done(1)]));
}

#[test]
fn a_state_that_recurs_diverges_with_or_without_a_choice() {
    for body in [
        "while true do skip",
        "x := 0; while true do x := (x + 1) mod 5000",
        "while true do begin skip [] skip end",
        "Again(x)",
        "chan c <- d: begin d ! 1; while true do begin c ? x; d ! x end end",
    ] {
        let text = format!(
            "program P(x: integer); process Again(x: integer); var y: integer; Again(x);
             var c: inpch; d: outch; {body}"
        );
        assert!(matches!(endings(&text, 1_000_000), (found, None) if found == [Ending::Diverges]), "{body}");
    }
}

#[test]
fn a_run_with_endless_states_starves_no_other() {
    let text = "program P(x: integer); var; x := 0; while true do x := x + 1 [] x := 7";
    assert!(matches!(endings(text, 100_000), (found, Some(Stop::Budget(_))) if found == [done(7)]));
}

#[test]
fn division_rounds_down_and_no_arithmetic_wraps() {
    let value = |sum| endings(&format!("program P(x: integer); x := {sum}"), 1000).0.remove(0);
    assert_eq!(["-7 div 2", "-7 mod 2", "1 - 2 - 3 * 2"].map(value), [-4, 1, -7].map(done));
    for sum in ["1 mod 0", "x + 1", "9223372036854775807 + 1", "-9223372036854775808 div -1"] {
        assert!(matches!(value(sum), Ending::Fails(..)), "{sum}");
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_network_is_refused_within_its_text_or_runs(
        text in damaged(&[
            include_str!("../../../examples/networks/haggle.dnnp"),
            include_str!("../../../examples/networks/sieve.dnnp"),
        ]),
    ) {
        let places: Vec<_> = match read(&text, FileId(0), &Library::builtin()) {
            Ok(network) => {
                let (deadlocks, _) = network.deadlocks(&mut Meter::untimed(10_000));
                let declared = network.constraints(&source(&text)).into_iter().map(|each| each.range);
                declared.chain(deadlocks.iter().map(|deadlock| deadlock.waits[0].1)).collect()
            }
            Err(faults) => faults.iter().map(|fault| fault.span.range).collect(),
        };
        prop_assert!(places.iter().all(|place| text.get(place.bytes()).is_some()));
    }
}

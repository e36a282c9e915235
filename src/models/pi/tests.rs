use super::type_check;
use crate::diagnostic::FileId;
use crate::models::Constraint;
use crate::models::testing::{damaged, source};
use crate::usage::Library;
use crate::usage::testing::seeded;
use proptest::prelude::*;

fn constraints(text: &str) -> Vec<String> {
    let typing = type_check(&source(text), FileId(0), &Library::builtin());
    assert_eq!(typing.diagnostics, []);
    let written =
        |each: Constraint| format!("{}: {} <= {}", each.channel, each.declared, each.actual.usage.unwrap());
    typing.constraints.into_iter().map(written).collect()
}

#[test]
fn the_sender_of_a_channel_is_charged_with_its_payload_usage() {
    let text = "new x:chan(!|?, [Bool]) new y:chan(!|?, [chan(!, [Bool])])
                run (y![x] | y?[z:chan(!, [Bool])] = z![true] | x?[n:Bool] = ())";
    assert_eq!(constraints(text), ["x: ! | ? <= ! | ?", "y: ! | ? <= ! | ?", "z: ! <= !"]);
}

#[test]
fn each_construct_has_its_operator() {
    let text = "new x:chan(any, []) new y:chan(any, [])
                run *x?[] = y![].if true then x![].x![] else (y![] | y![])";
    assert_eq!(constraints(text), ["x: any <= *(?.(!.! & 0))", "y: any <= *(!.(0 & (! | !)))"]);
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_damaged_model_gets_diagnostics_within_its_text(
        text in damaged(&[include_str!("../../../examples/pi/lock_factory.pi")]),
    ) {
        for diagnostic in type_check(&source(&text), FileId(0), &Library::builtin()).diagnostics {
            prop_assert!(text.get(diagnostic.span.range.bytes()).is_some());
        }
    }
}

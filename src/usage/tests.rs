use super::testing::{Traces, any_usage, parsed, seeded};
use super::{Library, MAX_DEPTH};
use crate::diagnostic::FileId;
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn printing_then_parsing_gives_the_same_usage(text in any_usage()) {
        let usage = parsed(&text);
        prop_assert_eq!(parsed(&usage.to_string()), usage);
    }

    #[test]
    fn an_error_lies_within_the_text(text in "([?!.|&*^()0-2aμé \u{feff}]|mu|lock|semaphore){0,12}") {
        if let Err(error) = Library::builtin().parse(&text) {
            prop_assert!(text.get(error.range.bytes()).is_some());
        }
    }
}

#[test]
fn operators_bind_as_documented() {
    for (text, bracketed) in [
        ("?.!^2", "?.(!^2)"),
        ("*?.! | !", "(*(?.!)) | !"),
        ("mu a.?.a & !", "(mu a.(?.a)) & !"),
        ("μa.!.a", "mu a.!.a"),
        ("? . ! . 0", "?.(!)"),
    ] {
        assert_eq!(parsed(text), parsed(bracketed), "{text}");
    }
}

#[test]
fn unguarded_recursion_keeps_its_traces() {
    let traces = Traces::of(&parsed("mu a.((?|a) & !)"));
    assert!(traces.has(&["!", "?", "end"]) && !traces.has(&["!", "!"]) && !traces.has(&["?", "end"]));
}

#[test]
fn errors_point_at_their_cause() {
    for (text, culprit, message, help) in [
        ("? | lokc", "lokc", "no usage named", "did you mean `lock`?"),
        ("? | ! & 0", "&", "mixed without brackets", "(U | V) & W"),
        ("!.(! & ", "", "expected a usage", "starts with"),
        ("!.(! & 0", "(", "never closed", ""),
        ("!)", ")", "closes nothing", ""),
        ("?!", "!", "expected `|`", "joined by dots"),
        ("lock.!", ".", "expected `|`", "before a `.`"),
        ("mu a.0 & !.a", "a", "no usage named", "covers one term"),
        ("semaphore", "semaphore", "needs a number", "semaphore(2)"),
        ("lock(2)", "lock", "takes no number", "lock^2"),
        ("!^99999999999999999999999", "99999999999999999999999", "limit of 1000000", "`*U`"),
        ("?.(!^2000)^2000", "?.(!^2000)^2000", "limit of 1000000", "`*U`"),
    ] {
        let error = Library::builtin().parse(text).unwrap_err();
        assert_eq!(&text[error.range.bytes()], culprit, "{text}");
        assert!(error.message.contains(message), "{error:?}");
        assert!(error.help.clone().unwrap_or_default().contains(help), "{error:?}");
    }
}

#[test]
fn a_long_sequence_is_not_nesting() {
    let text = "?.!.".repeat(4 * MAX_DEPTH as usize) + "?";
    assert_eq!(parsed(&text).to_string(), text);
}

#[test]
fn every_built_in_name_parses() {
    let library = Library::builtin();
    let broken = |name: &&str| library.parse(name).or_else(|_| library.parse(&format!("{name}(3)"))).is_err();
    assert_eq!(library.names().find(broken), None);
    assert_eq!(library.names().count(), 10);
}

#[test]
fn files_may_name_each_other_however_they_were_saved() {
    let mut library = Library::builtin();
    let first = "\u{feff}# café\r\n\r\npool( k ) = job^k  # k at once\r\nrlock = *(?.!)\r\n";
    assert_eq!(library.add_files([(FileId(0), first), (FileId(1), "job = ?.reply")]), []);
    assert_eq!(Traces::of(&library.parse("pool(2)").unwrap()), Traces::of(&parsed("?.! | ?.!")));
}

#[test]
fn each_faulty_definition_is_reported_once() {
    let text = "bad = lokc\nuser = ?.bad\nlock = 0\nping = !.pong\npong = ?.ping\nnonsense\nok = 0\nok = !\n";
    let mut library = Library::builtin();
    let faults = library.add_files([(FileId(0), text)]);
    let culprits: Vec<&str> = faults.iter().map(|fault| &text[fault.span.range.bytes()]).collect();
    assert_eq!(culprits, ["lokc", "lock", "pong", "ping", "nonsense", "ok"]);
    assert!(library.parse("user").unwrap_err().message.starts_with("in the definition of `bad`"));
    assert_eq!(library.parse("lock").unwrap(), parsed("lock"));
}

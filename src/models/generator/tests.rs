use super::evaluate::{self, Code, CodeId, Failure, Piece};
use super::shapes::{Head, Shape, Shapes};
use super::tree::Construct;
use super::{check, parse, python};
use crate::diagnostic::FileId;
use crate::models::testing::damaged;
use crate::usage::testing::seeded;
use crate::verify::Meter;
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, TestRng};

/// Draws terms whose shapes mostly fit, with no care for scopes.
struct Draw {
    random: TestRng,
    /// Each with its sort: `c` code, `f` a function on code, `g` code of a function, `k` a continuation.
    names: Vec<String>,
}

impl Draw {
    fn below(&mut self, bound: usize) -> usize {
        self.random.next_u32() as usize % bound
    }

    fn name(&mut self, sort: char) -> Option<String> {
        let known: Vec<String> = self.names.iter().filter(|name| name.starts_with(sort)).cloned().collect();
        (!known.is_empty()).then(|| known[self.below(known.len()).max(self.below(known.len()))].clone())
    }

    fn bind(&mut self, sort: char, scope: impl FnOnce(&mut Self) -> String) -> (String, String) {
        self.names.push(format!("{sort}{}", self.names.len()));
        let scope = scope(self);
        (self.names.pop().unwrap(), scope)
    }

    fn function(&mut self, size: usize, resets: usize) -> String {
        let resets = resets + self.below(2);
        let (parameter, body) = self.bind('c', |draw| draw.code(size, resets));
        format!("(fun {parameter} -> {body})")
    }

    fn code(&mut self, size: usize, resets: usize) -> String {
        if size == 0 {
            return self.name('c').filter(|_| self.below(3) > 0).unwrap_or("(int 1)".to_owned());
        }
        let first = self.below(size).min(self.below(size));
        let (rest, size) = (size - 1 - first, size - 1);
        let scope = |draw: &mut Self, sort| draw.bind(sort, |draw| draw.code(rest, resets));
        let text = match (self.below(20), self.name('k'), self.name('f'), self.name('g')) {
            (0..4, ..) if resets > 0 => {
                let (name, body) = self.bind('k', |draw| draw.code(size, resets - 1));
                format!("shift0 {name} -> {body}")
            }
            (4..8, Some(name), ..) => format!("throw {name} {}", self.code(size, resets)),
            (8..10, _, Some(name), _) => format!("{name} {}", self.code(size, resets)),
            (10, _, _, Some(name)) => format!("{name} %@ {}", self.code(size, resets)),
            (0..2 | 11, ..) => format!("reset0 {}", self.code(size, resets + 1)),
            (4 | 12 | 13, ..) => {
                let (value, (name, scope)) =
                    (self.code(rest, resets), self.bind('c', |draw| draw.code(first, resets)));
                format!("let {name} = {value} in {scope}")
            }
            (8 | 14, ..) => {
                let (value, (name, scope)) = (self.function(first, resets), scope(self, 'f'));
                match self.below(3) {
                    0 => format!("(fun {name} -> {scope}) {value}"),
                    _ => format!("let {name} = {value} in {scope}"),
                }
            }
            (9, ..) => {
                let base = self.function(first / 2, resets);
                let ((again, step), (name, scope)) =
                    (self.bind('f', |draw| draw.function(first, resets)), scope(self, 'f'));
                let step = format!("(let {again} = fun c -> r (n - 1) c in {step})");
                format!("let rec r n = if n = 0 then {base} else {step} in let {name} = r 2 in {scope}")
            }
            (10, ..) => {
                let (parameter, body) = self.bind('c', |draw| draw.code(first, resets));
                let (name, scope) = scope(self, 'g');
                format!("%let {name} = %fun {parameter} -> {body} in {scope}")
            }
            (15, ..) => {
                let (name, body) = scope(self, 'c');
                format!(
                    "(%for {name} = int 1 to int 2 do %set a ({name}) {body}) %; {}",
                    self.code(first, resets)
                )
            }
            (16, ..) => format!("{} %+ {}", self.code(rest, resets), self.code(first, resets)),
            (17, ..) => {
                format!(
                    "if {} = 0 then {} else {}",
                    self.below(2),
                    self.code(first, resets),
                    self.code(rest, resets)
                )
            }
            _ => {
                let (value, (name, scope)) = (self.code(first, resets), scope(self, 'c'));
                format!("%let {name} = {value} in {scope}")
            }
        };
        format!("({text})")
    }
}

/// The simple type of generated code, if it is closed and has one.
fn type_of(
    code: &[Code],
    id: CodeId,
    scope: &mut Vec<(CodeId, Shape)>,
    shapes: &mut Shapes,
) -> Option<Shape> {
    let [integer, unit, own] = [Head::Integer, Head::Unit, Head::Unknown].map(|head| shapes.add(head, &[]));
    let (construct, parts) = match code[id].piece {
        Piece::Number(_) => return Some(integer),
        Piece::Variable => return scope.iter().rfind(|bound| bound.0 == id).map(|bound| bound.1),
        Piece::Built(construct) => (construct, &code[id].parts),
    };
    let (outside, mut found) = (scope.len(), Vec::new());
    for (index, &part) in parts.iter().enumerate() {
        if construct.binder().is_some() && index + 2 == parts.len() {
            scope.push((part, own));
        }
        found.push(type_of(code, part, scope, shapes)?);
    }
    scope.truncate(outside);
    let (wanted, result) = match construct {
        Construct::Integer | Construct::Compute(_) | Construct::Get(_) => {
            (vec![integer; found.len()], integer)
        }
        Construct::Set(_) => (vec![integer; found.len()], unit),
        Construct::For(_) => (vec![integer; 3], unit),
        Construct::Function(_) => (Vec::new(), shapes.add(Head::Arrow, &found)),
        Construct::Apply => (vec![shapes.add(Head::Arrow, &[found[1], own])], own),
        Construct::Let(_) => (vec![own], found[2]),
        Construct::Sequence => (Vec::new(), found[1]),
    };
    found.into_iter().zip(wanted).all(|(found, wanted)| shapes.unify(found, wanted).is_ok()).then_some(result)
}

/// Runs it whether or not it is well typed. `None` if it is too large to tell.
fn yields_good_code(text: &str) -> Option<bool> {
    let (generator, _) = parse::generator(text, FileId(0)).unwrap();
    match evaluate::run(&generator, 5_000) {
        Ok((code, root)) => Some(
            type_of(&code, root, &mut Vec::new(), &mut Shapes::new(Meter::untimed(u64::MAX))).is_some()
                && python::print(&generator, &code, root).is_ok(),
        ),
        Err((_, failure)) => (failure == Failure::Stuck).then_some(false),
    }
}

/// `GENERATORS=1000000 cargo test accepted_generators -- --nocapture` draws more.
#[test]
fn accepted_generators_yield_closed_and_well_typed_code() {
    let count = std::env::var("GENERATORS").map_or(3_000, |count| count.parse().unwrap());
    let mut draw = Draw { random: TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]), names: Vec::new() };
    let (mut drawn, mut good, mut accepted) = (0, 0, 0);
    while drawn < count {
        let size = 5 + draw.below(16);
        let text = format!("reset0 (%let c = int 0 in reset0 {})", draw.code(size, 2));
        if text.matches("shift0").count() < 2 {
            continue;
        }
        let (is_accepted, is_good) = (check(&text, FileId(0)).is_ok(), yields_good_code(&text));
        assert!(!is_accepted || is_good != Some(false), "{text}");
        drawn += 1;
        good += usize::from(is_good != Some(false));
        accepted += usize::from(is_accepted);
    }
    println!("{drawn} drawn, {good} run without a fault, {accepted} accepted");
    assert!(good * 10 < drawn * 9 && accepted * 10 > good * 7, "{drawn} {good} {accepted}");
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_generator_is_refused_within_its_text_or_runs(
        text in damaged(&[
            include_str!("../../../examples/generators/hoist.gen"),
            include_str!("../../../examples/generators/power.gen"),
        ]),
    ) {
        match check(&text, FileId(0)) {
            Ok(checked) => prop_assert!(!matches!(checked.generate(10_000), Err((_, Failure::Stuck)))),
            Err(faults) => prop_assert!(faults.iter().all(|fault| text.get(fault.span.range.bytes()).is_some())),
        }
    }
}

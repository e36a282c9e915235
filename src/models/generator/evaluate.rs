//! Runs a generator on a machine whose stack is data, so that `shift0` can cut a piece off it.
//! All that it makes lies in tables, which the budget bounds.

use super::tree::{Binder, Construct, Generator, Kind, Operator, TermId};
use crate::diagnostic::Range;

/// Of the code as it is printed, where a shared part counts each time.
const MAX_CODE_SIZE: u32 = 1_000_000;
const MAX_CODE_DEPTH: u32 = 20_000;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("the generator used up its budget of {0} steps")]
    Budget(u64),
    #[error("the result does not fit in 64 bits")]
    Overflow,
    #[error("the code is beyond the limits of {MAX_CODE_SIZE} operations and {MAX_CODE_DEPTH} levels")]
    TooLarge,
    #[error("the code nests more blocks than Python can read")]
    TooIndented,
    #[error("the generator went wrong, although it is well typed")]
    Stuck,
}

impl Failure {
    pub fn help(&self) -> String {
        match self {
            Self::Budget(steps) => {
                format!("unless it loops, raise it with `--budget {}`", steps.saturating_mul(10))
            }
            Self::Overflow => "leave the sum to the generated code, whose integers have no limit".to_owned(),
            Self::TooLarge => "name repeated code with `%let`, or generate a loop".to_owned(),
            Self::TooIndented => "move inner loops to a function, with `%let f = %fun x -> ...`".to_owned(),
            Self::Stuck => "this is a bug in pychoral: please report it".to_owned(),
        }
    }
}

/// An index into the table of code.
pub type CodeId = usize;

pub struct Code {
    pub piece: Piece,
    pub parts: Vec<CodeId>,
    /// The term that made it.
    pub range: Range,
    size: u32,
    depth: u32,
}

#[derive(Clone, Copy)]
pub enum Piece {
    Number(i64),
    /// It is known by its own id.
    Variable,
    /// A binder's variable is its last part but one.
    Built(Construct),
}

#[derive(Clone, Copy)]
enum Value {
    /// A truth value is 0 or 1.
    Number(i64),
    Code(CodeId),
    Closure(TermId, List),
    Continuation(usize),
}

/// The index of the newest cell of an environment, or of the values of a term's parts so far.
type List = Option<u32>;

#[derive(Clone, Copy)]
struct Frame {
    term: TermId,
    environment: List,
    values: List,
    /// How many parts have their value.
    done: u32,
}

struct Machine<'a> {
    generator: &'a Generator<'a>,
    stack: Vec<Frame>,
    cells: Vec<(Binder, Value, List)>,
    continuations: Vec<Vec<Frame>>,
    code: Vec<Code>,
    steps: u64,
}

/// All the code that was made, and which of it is the result.
pub fn run(generator: &Generator, budget: u64) -> Result<(Vec<Code>, CodeId), (Range, Failure)> {
    let (stack, cells, continuations, code) = Default::default();
    let mut machine = Machine { generator, stack, cells, continuations, code, steps: 0 };
    let mut value = machine.enter(generator.root, None);
    while let Some(mut frame) = machine.stack.pop() {
        if let Some(value) = value {
            (frame.values, frame.done) =
                (machine.cell(Range::default(), value, frame.values), frame.done + 1);
        }
        machine.steps += 1;
        let next = if machine.steps > budget { Err(Failure::Budget(budget)) } else { machine.step(frame) };
        value = next.map_err(|failure| (generator[frame.term].range, failure))?;
    }
    match value {
        Some(Value::Code(root)) => Ok((machine.code, root)),
        _ => Err((generator[generator.root].range, Failure::Stuck)),
    }
}

impl Machine<'_> {
    /// Gives a value to the top frame, or none if that frame is new.
    fn step(&mut self, mut frame: Frame) -> Result<Option<Value>, Failure> {
        let (term, done, environment) = (&self.generator[frame.term], frame.done as usize, frame.environment);
        let needed = match term.kind {
            Kind::Function(_) | Kind::Recursive(_) | Kind::Shift(_) => 0,
            Kind::Let(_) | Kind::If => 1,
            _ => term.parts.len(),
        };
        if done < needed {
            let mut inner = environment;
            if let Kind::Build(construct) = term.kind
                && let Some(binder) = construct.binder().filter(|_| done + 1 == needed)
            {
                let variable = self.emit(Piece::Variable, Vec::new(), binder)?;
                frame.values = self.cell(binder, variable, frame.values);
                inner = self.cell(binder, variable, environment);
            }
            self.stack.push(frame);
            return Ok(self.enter(term.parts[done], inner));
        }
        let mut values: Vec<Value> = self.list(frame.values).map(|cell| cell.1).collect();
        values.reverse();
        Ok(Some(match (term.kind, &values[..]) {
            (Kind::Number(number), _) => Value::Number(number),
            (Kind::Variable(binder), _) => self.look_up(binder, environment)?,
            (Kind::Function(_), _) => Value::Closure(frame.term, environment),
            (Kind::Recursive(itself), _) => {
                let closure = Value::Closure(term.parts[0], Some(self.cells.len() as u32));
                self.cell(itself, closure, environment);
                closure
            }
            (Kind::Apply, &[Value::Closure(function, captured), argument]) => {
                let Kind::Function(parameter) = self.generator[function].kind else {
                    return Err(Failure::Stuck);
                };
                return Ok(self.enter_with(self.generator[function].parts[0], parameter, argument, captured));
            }
            (Kind::Let(name), &[value]) => {
                return Ok(self.enter_with(term.parts[1], name, value, environment));
            }
            (Kind::If, &[Value::Number(truth)]) => {
                return Ok(self.enter(term.parts[if truth == 0 { 2 } else { 1 }], environment));
            }
            (Kind::Compute(operator), &[Value::Number(left), Value::Number(right)]) => {
                Value::Number(compute(operator, left, right).ok_or(Failure::Overflow)?)
            }
            (Kind::Reset, &[answer]) => answer,
            (Kind::Shift(name), _) => {
                let is_reset = |frame: &Frame| matches!(self.generator[frame.term].kind, Kind::Reset);
                let captured =
                    self.stack.split_off(self.stack.iter().rposition(is_reset).ok_or(Failure::Stuck)?);
                self.steps += captured.len() as u64;
                self.continuations.push(captured);
                let continuation = Value::Continuation(self.continuations.len() - 1);
                return Ok(self.enter_with(term.parts[0], name, continuation, environment));
            }
            (Kind::Throw(name), &[thrown]) => {
                let Value::Continuation(index) = self.look_up(name, environment)? else {
                    return Err(Failure::Stuck);
                };
                self.steps += self.continuations[index].len() as u64;
                self.stack.extend(&self.continuations[index]);
                thrown
            }
            (Kind::Build(Construct::Integer), &[Value::Number(number)]) => {
                self.emit(Piece::Number(number), Vec::new(), term.range)?
            }
            (Kind::Build(construct), _) => {
                self.steps += values.len() as u64;
                let code = |value: &Value| {
                    if let Value::Code(code) = value { Ok(*code) } else { Err(Failure::Stuck) }
                };
                self.emit(
                    Piece::Built(construct),
                    values.iter().map(code).collect::<Result<_, _>>()?,
                    term.range,
                )?
            }
            _ => return Err(Failure::Stuck),
        }))
    }

    fn enter(&mut self, term: TermId, environment: List) -> Option<Value> {
        self.stack.push(Frame { term, environment, values: None, done: 0 });
        None
    }

    fn enter_with(&mut self, term: TermId, binder: Binder, value: Value, environment: List) -> Option<Value> {
        let environment = self.cell(binder, value, environment);
        self.enter(term, environment)
    }

    fn emit(&mut self, piece: Piece, parts: Vec<CodeId>, range: Range) -> Result<Value, Failure> {
        let size = parts.iter().fold(1_u32, |size, &part| size.saturating_add(self.code[part].size));
        let depth = parts.iter().map(|&part| self.code[part].depth + 1).max().unwrap_or(0);
        if size > MAX_CODE_SIZE || depth > MAX_CODE_DEPTH {
            return Err(Failure::TooLarge);
        }
        self.code.push(Code { piece, parts, range, size, depth });
        Ok(Value::Code(self.code.len() - 1))
    }

    fn look_up(&mut self, binder: Binder, environment: List) -> Result<Value, Failure> {
        let found = self.list(environment).enumerate().find(|(_, cell)| cell.0 == binder);
        let (distance, &(_, value, _)) = found.ok_or(Failure::Stuck)?;
        self.steps += distance as u64 / 32;
        Ok(value)
    }

    fn cell(&mut self, binder: Binder, value: Value, rest: List) -> List {
        self.cells.push((binder, value, rest));
        Some(self.cells.len() as u32 - 1)
    }

    fn list(&self, list: List) -> impl Iterator<Item = &(Binder, Value, List)> {
        let cell = |list: List| list.map(|index| &self.cells[index as usize]);
        std::iter::successors(cell(list), move |previous| cell(previous.2))
    }
}

fn compute(operator: Operator, left: i64, right: i64) -> Option<i64> {
    match operator {
        Operator::Add => left.checked_add(right),
        Operator::Subtract => left.checked_sub(right),
        Operator::Multiply => left.checked_mul(right),
        Operator::Equal => Some((left == right).into()),
        Operator::Less => Some((left < right).into()),
    }
}

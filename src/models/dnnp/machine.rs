//! The paper's continuation semantics, as a machine.
//!
//! A receive that finds nothing suspends the rest of its process. The `//` round it then runs its
//! other side, and the `chan` round that delivers what was sent and resumes whatever is suspended.

use super::Stop;
use super::tree::{Expression, Kind, Network, Operator, Process, StatementId, Term, Type, Use};
use crate::diagnostic::Range;
use crate::verify::Meter;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::rc::Rc;

/// Open `//`s and `chan`s, and statements left to do, around the one that runs.
pub const MAX_FRAMES: usize = 100_000;

/// What it costs to keep a frame or a variable, beside the one unit of a step or a message.
const CELL_COST: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Value {
    Unset,
    Integer(i64),
    Boolean(bool),
    Stream(VecDeque<i64>),
}

/// An index into the store.
pub type Location = u32;

/// The location of each variable of one call of a process.
pub type Environment = Rc<[Location]>;

/// The innermost frame is last.
pub type Continuation = Vec<Frame>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Frame {
    /// The statement, or a sequence from the part with this index on.
    Run(StatementId, usize, Environment),
    /// The left side of a `//` runs above this; here is the right.
    BeforeRight(Continuation),
    /// The right side runs above this; here is what is left of the other.
    AfterLeft(Continuation),
    /// The body of a `chan` runs above this.
    Joining {
        input: Location,
        output: Location,
    },
    SuspendedParallel([Continuation; 2]),
    SuspendedJoin {
        input: Location,
        output: Location,
        body: Continuation,
    },
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Machine {
    pub stack: Continuation,
    /// The program's parameters come first. With each value, whether a `chan` joins its variable.
    pub store: Vec<(Value, bool)>,
}

/// Why a machine came to rest.
pub enum Rest {
    Done,
    /// Its stack is the suspended continuation.
    Waits,
    Fails(Range, &'static str),
    /// A choice is on top of its stack.
    Chooses,
    /// It is back in the state that it started from.
    Recurs,
    /// It has had its steps, and is about to loop or call.
    Pauses,
}

impl Machine {
    pub fn start(network: &Network, arguments: Vec<Value>) -> Self {
        let store: Vec<_> = arguments.into_iter().map(|value| (value, false)).collect();
        let parameters = (0..store.len() as Location).collect();
        let mut machine = Self { stack: Vec::new(), store };
        machine.call(network.program(), parameters);
        machine
    }

    /// Runs a copy of this machine, which must be canonical, down `branch` if it is at a choice.
    pub fn run(
        &self,
        network: &Network,
        branch: Option<StatementId>,
        steps: u64,
        meter: &mut Meter,
    ) -> Result<(Self, Rest), Stop> {
        let (mut machine, size) = (self.clone(), self.size());
        meter.spend(size)?;
        if let (Some(branch), Some(Frame::Run(statement, ..))) = (branch, machine.stack.last_mut()) {
            *statement = branch;
        }
        let (mut taken, mut next_comparison) = (0, 1);
        loop {
            if let Some(Frame::Run(statement, ..)) = machine.stack.last() {
                match network[*statement].kind {
                    Kind::Choice(_) => return Ok((machine, Rest::Chooses)),
                    Kind::While(..) | Kind::Call(..) if taken >= steps => return Ok((machine, Rest::Pauses)),
                    // Brent's method: the caller doubles `steps`. A full comparison waits until steps have paid for it.
                    Kind::While(..) | Kind::Call(..)
                        if taken >= next_comparison && machine.resembles(self) =>
                    {
                        if machine.canonical(network) == *self {
                            return Ok((machine, Rest::Recurs));
                        }
                        next_comparison = taken + machine.size() as u64;
                    }
                    _ => {}
                }
            }
            if machine.stack.len() > MAX_FRAMES {
                return Err(Stop::TooDeep);
            }
            taken += 1;
            if let Some(rest) = machine.step(network, meter)? {
                return Ok((machine, rest));
            }
        }
    }

    fn step(&mut self, network: &Network, meter: &mut Meter) -> Result<Option<Rest>, Stop> {
        meter.spend(1)?;
        match self.stack.pop() {
            None => return Ok(Some(Rest::Done)),
            Some(Frame::Run(statement, part, environment)) => {
                let before = self.store.len();
                let rest = self.execute(network, statement, part, environment);
                meter.spend((self.store.len() - before) * CELL_COST + network[statement].kind.cost())?;
                return Ok(rest.unwrap_or_else(Some));
            }
            Some(Frame::BeforeRight(right)) => self.stack.extend(right),
            Some(Frame::AfterLeft(left)) if left.is_empty() => {}
            Some(Frame::AfterLeft(left)) => {
                return Ok(self.suspend(Frame::SuspendedParallel([left, Vec::new()])));
            }
            Some(Frame::Joining { input, output }) => drop(self.deliver(input, output)),
            Some(Frame::SuspendedParallel([left, right])) => {
                self.stack.push(Frame::BeforeRight(right));
                self.stack.extend(left);
            }
            Some(Frame::SuspendedJoin { input, output, body }) => {
                self.stack.push(Frame::Joining { input, output });
                self.stack.extend(body);
            }
        }
        Ok(None)
    }

    fn execute(
        &mut self,
        network: &Network,
        statement: StatementId,
        part: usize,
        environment: Environment,
    ) -> Result<Option<Rest>, Rest> {
        let run = |statement| Frame::Run(statement, 0, environment.clone());
        let at = |variable: &Use| environment[variable.slot];
        match &network[statement].kind {
            Kind::Sequence(parts) => {
                // Nothing is left behind the last part, so a call there takes no room.
                if part + 1 < parts.len() {
                    self.stack.push(Frame::Run(statement, part + 1, environment.clone()));
                }
                self.stack.extend(parts.get(part).copied().map(run));
            }
            Kind::Parallel([left, right]) => {
                self.stack.extend([Frame::BeforeRight(vec![run(*right)]), run(*left)])
            }
            Kind::Join { input, output, body } => {
                self.stack.extend([Frame::Joining { input: at(input), output: at(output) }, run(*body)]);
            }
            Kind::If(test, [then, otherwise]) => {
                let holds = self.evaluate(test, &environment)? != 0;
                self.stack.push(run(if holds { *then } else { *otherwise }));
            }
            Kind::While(test, body) => {
                if self.evaluate(test, &environment)? != 0 {
                    self.stack.extend([run(statement), run(*body)]);
                }
            }
            Kind::Assign(targets, values) => {
                let typed = |value: &Expression| self.value(value, &environment);
                let values = values.iter().map(typed).collect::<Result<Vec<_>, _>>()?;
                for (target, value) in targets.iter().zip(values) {
                    self.store[at(target) as usize].0 = value;
                }
            }
            Kind::Receive { channel, target } => match self.stream(at(channel)).and_then(VecDeque::pop_front)
            {
                Some(message) => self.store[at(target) as usize].0 = Value::Integer(message),
                None => return Ok(self.suspend(run(statement))),
            },
            Kind::Send(channel, value) => {
                let message = self.evaluate(value, &environment)?;
                self.stream(at(channel)).into_iter().for_each(|stream| stream.push_back(message));
            }
            Kind::Call(Some(callee), arguments) => {
                self.call(&network[*callee], arguments.iter().map(at).collect())
            }
            // `run` stops before a choice, and typing refuses a call of nothing.
            Kind::Choice(_) | Kind::Call(None, _) => {}
        }
        Ok(None)
    }

    fn call(&mut self, process: &Process, mut locations: Vec<Location>) {
        for local in &process.variables[process.parameters..] {
            locations.push(self.store.len() as Location);
            self.store.push((Value::initial(local.declared), local.is_joined));
        }
        self.stack.push(Frame::Run(process.body, 0, locations.into()));
    }

    /// Takes `waiting` outwards, with all that follows it, until something else can run.
    fn suspend(&mut self, mut waiting: Frame) -> Option<Rest> {
        loop {
            let is_boundary = |frame: &Frame| !matches!(frame, Frame::Run(..));
            let mut rest =
                self.stack.split_off(self.stack.iter().rposition(is_boundary).map_or(0, |at| at + 1));
            rest.push(waiting);
            waiting = match self.stack.pop() {
                Some(Frame::BeforeRight(right)) => {
                    self.stack.push(Frame::AfterLeft(rest));
                    self.stack.extend(right);
                    return None;
                }
                Some(Frame::AfterLeft(left)) => Frame::SuspendedParallel([left, rest]),
                Some(Frame::Joining { input, output }) => {
                    let join = Frame::SuspendedJoin { input, output, body: rest };
                    if self.deliver(input, output) {
                        self.stack.push(join);
                        return None;
                    }
                    join
                }
                _ => {
                    self.stack = rest;
                    return Some(Rest::Waits);
                }
            };
        }
    }

    /// Whether there was anything to deliver.
    fn deliver(&mut self, input: Location, output: Location) -> bool {
        let mut sent = self.stream(output).map(std::mem::take).unwrap_or_default();
        let is_news = !sent.is_empty();
        self.stream(input).into_iter().for_each(|stream| stream.append(&mut sent));
        is_news
    }

    fn stream(&mut self, location: Location) -> Option<&mut VecDeque<i64>> {
        if let Value::Stream(stream) = &mut self.store[location as usize].0 { Some(stream) } else { None }
    }

    /// A truth value counts as 0 or 1.
    fn evaluate(&self, expression: &Expression, environment: &[Location]) -> Result<i64, Rest> {
        match self.value(expression, environment)? {
            Value::Integer(number) => Ok(number),
            other => Ok(i64::from(other == Value::Boolean(true))),
        }
    }

    fn value(&self, expression: &Expression, environment: &[Location]) -> Result<Value, Rest> {
        let failure = |why| Rest::Fails(expression.range, why);
        match &expression.term {
            Term::Integer(number) => Ok(Value::Integer(*number)),
            Term::Boolean(truth) => Ok(Value::Boolean(*truth)),
            Term::Variable(variable) => match &self.store[environment[variable.slot] as usize].0 {
                Value::Unset => Err(failure("the variable has no value")),
                value => Ok(value.clone()),
            },
            Term::Not(operand) => Ok(Value::Boolean(self.evaluate(operand, environment)? == 0)),
            Term::Binary(operator, operands) => {
                let left = self.evaluate(&operands[0], environment)?;
                apply(*operator, left, self.evaluate(&operands[1], environment)?).map_err(failure)
            }
        }
    }

    /// A quick test that two machines may be equal: they are at one statement, with like variables.
    fn resembles(&self, other: &Self) -> bool {
        let (Some(Frame::Run(here, _, ours)), Some(Frame::Run(there, _, theirs))) =
            (self.stack.last(), other.stack.last())
        else {
            return false;
        };
        let are_alike = |(&ours, &theirs): (&Location, &Location)| match (
            &self.store[ours as usize].0,
            &other.store[theirs as usize].0,
        ) {
            (Value::Stream(ours), Value::Stream(theirs)) => ours.len() == theirs.len(),
            (ours, theirs) => ours == theirs,
        };
        here == there && self.stack.len() == other.stack.len() && ours.iter().zip(&**theirs).all(are_alike)
    }

    /// The same state, less the variables of calls that are over, with locations in order of first mention.
    pub fn canonical(&self, network: &Network) -> Self {
        let (mut store, mut renamed) = (Vec::new(), FxHashMap::default());
        let mut rename = |location: Location| {
            *renamed.entry(location).or_insert_with(|| {
                store.push(self.store[location as usize].clone());
                store.len() as Location - 1
            })
        };
        for parameter in 0..network.parameters().len() as Location {
            rename(parameter);
        }
        let stack = relocated(&self.stack, &mut rename);
        Self { stack, store }
    }

    /// In units of the budget, which so bounds memory too.
    pub fn size(&self) -> usize {
        let messages =
            |(value, _): &(Value, bool)| if let Value::Stream(stream) = value { stream.len() } else { 0 };
        let mut size = self.store.len() * CELL_COST + self.store.iter().map(messages).sum::<usize>();
        let mut pending = vec![&self.stack];
        while let Some(frames) = pending.pop() {
            size += frames.len() * CELL_COST;
            for frame in frames {
                match frame {
                    Frame::Run(_, _, environment) => size += environment.len() / 2,
                    Frame::Joining { .. } => {}
                    Frame::SuspendedParallel(sides) => pending.extend(sides),
                    Frame::BeforeRight(inner)
                    | Frame::AfterLeft(inner)
                    | Frame::SuspendedJoin { body: inner, .. } => {
                        pending.push(inner);
                    }
                }
            }
        }
        size
    }
}

impl Value {
    pub fn initial(declared: Type) -> Self {
        if matches!(declared, Type::Input | Type::Output) {
            Value::Stream(VecDeque::new())
        } else {
            Value::Unset
        }
    }
}

fn relocated(frames: &[Frame], rename: &mut dyn FnMut(Location) -> Location) -> Continuation {
    let frame = |frame: &Frame| match frame {
        Frame::Run(statement, part, environment) => {
            Frame::Run(*statement, *part, environment.iter().map(|&location| rename(location)).collect())
        }
        Frame::BeforeRight(right) => Frame::BeforeRight(relocated(right, rename)),
        Frame::AfterLeft(left) => Frame::AfterLeft(relocated(left, rename)),
        Frame::Joining { input, output } => Frame::Joining { input: rename(*input), output: rename(*output) },
        Frame::SuspendedParallel([left, right]) => {
            Frame::SuspendedParallel([relocated(left, rename), relocated(right, rename)])
        }
        Frame::SuspendedJoin { input, output, body } => Frame::SuspendedJoin {
            input: rename(*input),
            output: rename(*output),
            body: relocated(body, rename),
        },
    };
    frames.iter().map(frame).collect()
}

/// `div` rounds down, and `mod` has the sign of its divisor.
fn apply(operator: Operator, left: i64, right: i64) -> Result<Value, &'static str> {
    let (left, right) = (i128::from(left), i128::from(right));
    let truth = |truth| Ok(Value::Boolean(truth));
    let remainder = || (left % right + right) % right;
    let number = match operator {
        Operator::Or => return truth(left != 0 || right != 0),
        Operator::And => return truth(left != 0 && right != 0),
        Operator::Equal => return truth(left == right),
        Operator::Unequal => return truth(left != right),
        Operator::Less => return truth(left < right),
        Operator::AtMost => return truth(left <= right),
        Operator::Greater => return truth(left > right),
        Operator::AtLeast => return truth(left >= right),
        Operator::Divide | Operator::Modulo if right == 0 => return Err("division by zero"),
        Operator::Add => left + right,
        Operator::Subtract => left - right,
        Operator::Multiply => left * right,
        Operator::Divide => (left - remainder()) / right,
        Operator::Modulo => remainder(),
    };
    number.try_into().map(Value::Integer).map_err(|_| "the result does not fit in 64 bits")
}

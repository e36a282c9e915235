//! The syntax of networks, with names resolved. Statements lie in one table, so that a machine can
//! name what it has left to do.

use crate::diagnostic::Range;
use crate::usage::Usage;
use std::ops::Index;

pub struct Network {
    /// The program itself comes last.
    pub processes: Vec<Process>,
    pub statements: Vec<Statement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StatementId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProcessId(pub u32);

pub struct Process {
    pub name: Range,
    /// The parameters, then the locals.
    pub variables: Vec<Variable>,
    pub parameters: usize,
    pub body: StatementId,
}

#[derive(Clone)]
pub struct Variable {
    pub name: Range,
    pub declared: Type,
    pub usage: Option<(Usage, Range)>,
    /// Whether some `chan` joins it.
    pub is_joined: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Integer,
    Boolean,
    Input,
    Output,
    Process(ProcessId),
    /// Of a name that is not declared, which has been reported.
    Unknown,
}

/// One mention of a variable.
#[derive(Clone, Copy)]
pub struct Use {
    /// Among its process's variables.
    pub slot: usize,
    pub range: Range,
}

pub struct Statement {
    pub kind: Kind,
    pub range: Range,
    /// The first mention of each variable in it or its parts, in order of slot.
    pub mentions: Vec<Use>,
}

pub enum Kind {
    /// `skip` is a sequence of nothing.
    Sequence(Vec<StatementId>),
    Parallel([StatementId; 2]),
    Choice(Vec<StatementId>),
    Join {
        input: Use,
        output: Use,
        body: StatementId,
    },
    If(Expression, [StatementId; 2]),
    While(Expression, StatementId),
    Assign(Vec<Use>, Vec<Expression>),
    Receive {
        channel: Use,
        target: Use,
    },
    Send(Use, Expression),
    /// `None` calls something that is no process, which has been reported.
    Call(Option<ProcessId>, Vec<Use>),
}

pub struct Expression {
    pub term: Term,
    pub range: Range,
    /// How many operators it has, which also bounds its depth.
    pub size: u32,
}

pub enum Term {
    Integer(i64),
    Boolean(bool),
    Variable(Use),
    Not(Box<Expression>),
    Binary(Operator, Box<[Expression; 2]>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

impl Network {
    pub fn program(&self) -> &Process {
        &self.processes[self.processes.len() - 1]
    }

    pub fn name(&self) -> Range {
        self.program().name
    }

    pub fn parameters(&self) -> &[Variable] {
        &self.program().variables[..self.program().parameters]
    }
}

impl Statement {
    pub fn mentions(&self, slot: usize) -> bool {
        self.mentions.binary_search_by_key(&slot, |mention| mention.slot).is_ok()
    }
}

impl Kind {
    pub fn parts(&self) -> &[StatementId] {
        match self {
            Kind::Sequence(parts) | Kind::Choice(parts) => parts,
            Kind::Parallel(parts) | Kind::If(_, parts) => parts,
            Kind::Join { body, .. } | Kind::While(_, body) => std::slice::from_ref(body),
            Kind::Assign(..) | Kind::Receive { .. } | Kind::Send(..) | Kind::Call(..) => &[],
        }
    }

    /// Beyond one step: a long expression takes long to evaluate.
    pub fn cost(&self) -> usize {
        let length = |expression: &Expression| expression.size as usize;
        let terms = match self {
            Kind::If(value, _) | Kind::While(value, _) | Kind::Send(_, value) => length(value),
            Kind::Assign(_, values) => values.iter().map(length).sum(),
            Kind::Call(_, arguments) => arguments.len(),
            _ => 0,
        };
        terms / 8
    }

    /// The variables that it mentions outside its parts.
    pub fn own_mentions(&self) -> Vec<Use> {
        let (mut mentions, expressions) = match self {
            Kind::Sequence(_) | Kind::Parallel(_) | Kind::Choice(_) => (Vec::new(), &[][..]),
            Kind::Join { input: first, output: second, .. }
            | Kind::Receive { channel: first, target: second } => (vec![*first, *second], &[][..]),
            Kind::If(test, _) | Kind::While(test, _) => (Vec::new(), std::slice::from_ref(test)),
            Kind::Assign(targets, values) => (targets.clone(), &values[..]),
            Kind::Send(channel, value) => (vec![*channel], std::slice::from_ref(value)),
            Kind::Call(_, arguments) => (arguments.clone(), &[][..]),
        };
        let mut pending: Vec<&Expression> = expressions.iter().collect();
        while let Some(expression) = pending.pop() {
            match &expression.term {
                Term::Integer(_) | Term::Boolean(_) => {}
                Term::Variable(mention) => mentions.push(*mention),
                Term::Not(operand) => pending.push(operand),
                Term::Binary(_, operands) => pending.extend(&**operands),
            }
        }
        mentions
    }
}

impl Index<StatementId> for Network {
    type Output = Statement;

    fn index(&self, statement: StatementId) -> &Statement {
        &self.statements[statement.0 as usize]
    }
}

impl Index<ProcessId> for Network {
    type Output = Process;

    fn index(&self, process: ProcessId) -> &Process {
        &self.processes[process.0 as usize]
    }
}

//! Types, and the paper's two rules on variables: the sides of `//` share none, and `chan` joins locals.

use super::tree::{Expression, Kind, Network, Operator, Process, ProcessId, StatementId, Term, Type, Use};
use crate::diagnostic::{Code, Diagnostic, FileId, Range};
use rustc_hash::FxHashSet;

pub fn check(network: &Network, text: &str, file: FileId) -> Vec<Diagnostic> {
    let mut checker = Checker { network, text, file, process: network.program(), faults: Vec::new() };
    for process in &network.processes {
        checker.process = process;
        checker.statement(process.body);
    }
    checker.faults
}

struct Checker<'a> {
    network: &'a Network,
    text: &'a str,
    file: FileId,
    process: &'a Process,
    faults: Vec<Diagnostic>,
}

impl<'a> Checker<'a> {
    fn statement(&mut self, id: StatementId) {
        let statement = &self.network[id];
        match &statement.kind {
            Kind::Sequence(_) | Kind::Choice(_) | Kind::Call(None, _) => {}
            Kind::Parallel([left, right]) => self.apart(*left, *right),
            Kind::Join { input, output, .. } => {
                self.joined(*input, Type::Input);
                self.joined(*output, Type::Output);
            }
            Kind::If(test, _) | Kind::While(test, _) => self.value(test, Type::Boolean),
            Kind::Assign(targets, values) => self.assignment(targets, values, statement.range),
            Kind::Receive { channel, target } => {
                self.variable(*channel, Type::Input);
                self.variable(*target, Type::Integer);
            }
            Kind::Send(channel, value) => {
                self.variable(*channel, Type::Output);
                self.value(value, Type::Integer);
            }
            Kind::Call(Some(callee), arguments) => self.call(*callee, arguments, statement.range),
        }
        statement.kind.parts().iter().for_each(|&part| self.statement(part));
    }

    fn apart(&mut self, left: StatementId, right: StatementId) {
        let left = &self.network[left].mentions;
        for second in &self.network[right].mentions {
            if let Ok(first) = left.binary_search_by_key(&second.slot, |mention| mention.slot)
                && !matches!(self.declared(*second), Type::Process(_) | Type::Unknown)
            {
                let message = format!("`{}` is used on both sides of `//`", self.name(second.range));
                let help = "give each side a variable of its own, and pass values over a channel";
                let fault = self.fault(second.range, message).help(help);
                self.faults
                    .push(fault.related(left[first].range.in_file(self.file), "the other side uses it here"));
            }
        }
    }

    fn joined(&mut self, channel: Use, wanted: Type) {
        if self.declared(channel) == wanted && channel.slot < self.process.parameters {
            let message = format!("`chan` cannot join `{}`, which is a parameter", self.name(channel.range));
            let help = "whoever declares a channel with `var` joins it: move the `chan` there";
            self.faults.push(self.fault(channel.range, message).help(help));
        }
        self.variable(channel, wanted);
    }

    fn assignment(&mut self, targets: &[Use], values: &[Expression], range: Range) {
        if targets.len() != values.len() {
            let message = format!("{} variables are given {} values", targets.len(), values.len());
            return self.faults.push(self.fault(range, message).help("write one value for each variable"));
        }
        for (&target, value) in targets.iter().zip(values) {
            match self.declared(target) {
                wanted @ (Type::Integer | Type::Boolean | Type::Unknown) => self.value(value, wanted),
                other => {
                    let message = format!("a variable of type `{}` cannot be assigned", self.describe(other));
                    let help = "only `integer` and `boolean` variables change by `:=`";
                    self.faults.push(self.fault(target.range, message).help(help));
                }
            }
        }
    }

    fn call(&mut self, callee: ProcessId, arguments: &[Use], range: Range) {
        let Process { name, variables, parameters, body } = &self.network[callee];
        if arguments.len() != *parameters {
            let plural = if *parameters == 1 { "" } else { "s" };
            let message = format!(
                "`{}` takes {parameters} argument{plural}, not {}",
                self.name(*name),
                arguments.len()
            );
            return self
                .faults
                .push(self.fault(range, message).related(name.in_file(self.file), "declared here"));
        }
        let mut passed = FxHashSet::default();
        for (&argument, parameter) in arguments.iter().zip(variables) {
            self.variable(argument, parameter.declared);
            if !passed.insert(argument.slot) && self.forks(*body) {
                let message =
                    format!("`{}` is passed twice to a process that uses `//`", self.name(argument.range));
                let help = "arguments are passed by reference, so both sides could get it: pass a copy";
                self.faults.push(self.fault(argument.range, message).help(help));
            }
        }
    }

    /// Whether running the statement can reach a `//`.
    fn forks(&self, start: StatementId) -> bool {
        let (mut pending, mut seen) = (vec![start], FxHashSet::default());
        while let Some(statement) = pending.pop() {
            match &self.network[statement].kind {
                Kind::Parallel(_) => return true,
                Kind::Call(Some(callee), _) if seen.insert(callee) => {
                    pending.push(self.network[*callee].body)
                }
                other => pending.extend(other.parts()),
            }
        }
        false
    }

    fn value(&mut self, expression: &Expression, wanted: Type) {
        let found = self.type_of(expression);
        self.agree(found, wanted, expression.range);
    }

    fn type_of(&mut self, expression: &Expression) -> Type {
        use Operator::*;
        let (operator, [left, right]) = match &expression.term {
            Term::Integer(_) => return Type::Integer,
            Term::Boolean(_) => return Type::Boolean,
            Term::Variable(variable) => return self.declared(*variable),
            Term::Not(operand) => {
                self.value(operand, Type::Boolean);
                return Type::Boolean;
            }
            Term::Binary(operator, operands) => (operator, &**operands),
        };
        let found = self.type_of(left);
        let (operand, result) = match operator {
            Or | And => (Type::Boolean, Type::Boolean),
            Equal | Unequal if matches!(found, Type::Boolean | Type::Unknown) => (found, Type::Boolean),
            Equal | Unequal | Less | AtMost | Greater | AtLeast => (Type::Integer, Type::Boolean),
            Add | Subtract | Multiply | Divide | Modulo => (Type::Integer, Type::Integer),
        };
        self.agree(found, operand, left.range);
        self.value(right, operand);
        result
    }

    fn variable(&mut self, variable: Use, wanted: Type) {
        self.agree(self.declared(variable), wanted, variable.range);
    }

    fn agree(&mut self, found: Type, wanted: Type, range: Range) {
        let help = match (found, wanted) {
            _ if found == wanted => return,
            (Type::Unknown, _) | (_, Type::Unknown) => return,
            (Type::Integer, Type::Boolean) => "compare it with something, as in `n <> 0`",
            (Type::Input, Type::Integer) => "receive from it first, as in `c ? x`",
            (Type::Input | Type::Output, Type::Input | Type::Output) => {
                "`chan c <- d` joins an `inpch`, which is read with `?`, to an `outch`, which is written with `!`"
            }
            _ => "change the value, or the declaration that it must fit",
        };
        let message = format!("expected `{}`, found `{}`", self.describe(wanted), self.describe(found));
        self.faults.push(self.fault(range, message).help(help));
    }

    fn describe(&self, declared: Type) -> &'a str {
        match declared {
            Type::Integer => "integer",
            Type::Boolean => "boolean",
            Type::Input => "inpch",
            Type::Output => "outch",
            Type::Process(process) => self.name(self.network[process].name),
            Type::Unknown => "_",
        }
    }

    fn declared(&self, variable: Use) -> Type {
        self.process.variables[variable.slot].declared
    }

    fn fault(&self, range: Range, message: String) -> Diagnostic {
        Diagnostic::new(Code::TypeMismatch, range.in_file(self.file), message)
    }

    fn name(&self, range: Range) -> &'a str {
        &self.text[range.bytes()]
    }
}

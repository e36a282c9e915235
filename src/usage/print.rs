//! Usages as text, with only the brackets that the grammar needs.

use super::{Action, Usage};
use std::fmt::{self, Display, Write};

impl Display for Usage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_usage(out, self)
    }
}

impl Usage {
    /// The start of its text.
    pub fn abridged(&self) -> String {
        self.abridged_after(&[])
    }

    /// The start of the text of `actions` followed by this usage. It costs the same however long they are.
    pub fn abridged_after(&self, actions: &[Action]) -> String {
        let mut text = Abridged(String::new());
        let written = if actions.is_empty() {
            write_usage(&mut text, self)
        } else {
            write_sequence(&mut text, actions, self)
        };
        if written.is_err() {
            text.0.push('…');
        }
        text.0
    }
}

/// Refuses more text once it has enough to recognise a usage by.
struct Abridged(String);

impl Write for Abridged {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        const ENOUGH: usize = 40;
        if self.0.len() >= ENOUGH {
            return Err(fmt::Error);
        }
        self.0.write_str(text)
    }
}

fn write_usage(out: &mut impl Write, usage: &Usage) -> fmt::Result {
    match usage {
        Usage::Stop => out.write_str("0"),
        Usage::Sequence(actions, then) => write_sequence(out, actions, then),
        Usage::Parallel(parts) => write_list(out, parts, " | "),
        Usage::Choice(branches) => write_list(out, branches, " & "),
        Usage::Recursion(variable, body) => {
            write!(out, "mu {variable}.")?;
            write_operand(out, body, is_list(body))
        }
        Usage::Replication(body) => {
            out.write_str("*")?;
            write_operand(out, body, !is_atom(body))
        }
        Usage::Copies(body, count) => {
            write_operand(out, body, !is_atom(body))?;
            write!(out, "^{count}")
        }
        Usage::Variable(name) | Usage::Named { name, argument: None, .. } => out.write_str(name),
        Usage::Named { name, argument: Some(argument), .. } => write!(out, "{name}({argument})"),
    }
}

fn write_sequence(out: &mut impl Write, actions: &[Action], then: &Usage) -> fmt::Result {
    for (index, action) in actions.iter().enumerate() {
        out.write_str(if index == 0 { "" } else { "." })?;
        out.write_str(action.symbol())?;
    }
    if matches!(then, Usage::Stop) {
        return Ok(());
    }
    out.write_str(".")?;
    write_operand(out, then, is_list(then))
}

fn write_list(out: &mut impl Write, operands: &[Usage], operator: &str) -> fmt::Result {
    for (index, operand) in operands.iter().enumerate() {
        out.write_str(if index == 0 { "" } else { operator })?;
        write_operand(out, operand, is_list(operand))?;
    }
    Ok(())
}

fn write_operand(out: &mut impl Write, usage: &Usage, bracketed: bool) -> fmt::Result {
    if !bracketed {
        return write_usage(out, usage);
    }
    out.write_str("(")?;
    write_usage(out, usage)?;
    out.write_str(")")
}

fn is_list(usage: &Usage) -> bool {
    matches!(usage, Usage::Parallel(_) | Usage::Choice(_))
}

fn is_atom(usage: &Usage) -> bool {
    match usage {
        Usage::Sequence(actions, then) => actions.len() == 1 && matches!(**then, Usage::Stop),
        _ => matches!(usage, Usage::Stop | Usage::Variable(_) | Usage::Named { .. }),
    }
}

//! Codes as arguments: a misspelt one gets a suggestion, and shells can complete them.

use crate::diagnostic::Code;
use clap::builder::{PossibleValue, TypedValueParser, ValueParserFactory};
use std::ffi::OsStr;

#[derive(Clone)]
pub struct CodeParser;

impl ValueParserFactory for Code {
    type Parser = CodeParser;

    fn value_parser() -> CodeParser {
        CodeParser
    }
}

impl TypedValueParser for CodeParser {
    type Value = Code;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Code, clap::Error> {
        (|name: &str| Code::try_from(name.trim().to_owned())).parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Code::ALL.iter().map(|code| PossibleValue::new(code.name()))))
    }
}

//! Codes as arguments: a misspelt one gets a suggestion, and shells can complete them.

use crate::diagnostic::{Code, Selector};
use clap::builder::{PossibleValue, TypedValueParser, ValueParserFactory};
use std::ffi::OsStr;
use std::marker::PhantomData;

#[derive(Clone)]
pub struct CodeParser<T>(PhantomData<T>);

impl ValueParserFactory for Code {
    type Parser = CodeParser<Code>;

    fn value_parser() -> Self::Parser {
        CodeParser(PhantomData)
    }
}

impl ValueParserFactory for Selector {
    type Parser = CodeParser<Selector>;

    fn value_parser() -> Self::Parser {
        CodeParser(PhantomData)
    }
}

impl<T: TryFrom<String, Error = String> + Clone + Send + Sync + 'static> TypedValueParser for CodeParser<T> {
    type Value = T;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<T, clap::Error> {
        (|name: &str| T::try_from(name.trim().to_owned())).parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Code::ALL.iter().map(|code| PossibleValue::new(code.name()))))
    }
}

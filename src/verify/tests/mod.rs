//! Tests of whole decisions: on usages, and on the nets with joins and guards that programs give.

mod programs;
mod usages;

use super::{Decision, Declared, Method, Options, decide};
use crate::net::Net;
use crate::usage::testing::parsed;

fn ask(declared: &str, net: &Net, method: Method) -> Decision {
    decide(&Declared::new(&parsed(declared)), net, &Options { method, ..Options::default() })
}

/// With budgets that keep an undecidable question short.
fn ask_briefly(declared: &str, net: &Net, method: Method) -> Decision {
    let options = Options { method, search_budget: 20_000, solver_budget: 10_000, ..Options::default() };
    decide(&Declared::new(&parsed(declared)), net, &options)
}

//! Networks of asynchronous, nondeterministic processes (Nasu and Oyamaguchi's DNNP).
//!
//! [`read`] parses and types a [`Network`]. A `machine` runs it from one choice to the next, and
//! `explore` follows every choice. `nets` gives what it does with each channel that declares a usage.

mod explore;
mod machine;
mod nets;
mod parse;
#[cfg(test)]
mod tests;
mod tree;
mod typing;
mod waits;

pub use explore::{Deadlock, Ending, Stop};
pub use machine::Value;
pub use tree::{Network, Type};

use crate::diagnostic::{Diagnostic, FileId};
use crate::usage::Library;

pub fn read(text: &str, file: FileId, library: &Library) -> Result<Network, Vec<Diagnostic>> {
    let (network, mut faults) = parse::network(text, file, library).map_err(|fault| vec![*fault])?;
    faults.extend(typing::check(&network, text, file));
    if faults.is_empty() { Ok(network) } else { Err(faults) }
}

//! Code generators that move code with `shift0` and `reset0` (Oishi and Kameyama's calculus).
//!
//! `infer` unifies the plain `shapes` of types as it goes, and leaves constraints on their environment
//! `classifiers`, which are solved afterwards. Only a [`Checked`] generator can be run: `evaluate`
//! gives its code, which `python` prints.

mod classifiers;
mod evaluate;
mod infer;
mod parse;
mod python;
mod shapes;
#[cfg(test)]
mod tests;
mod tree;

use crate::diagnostic::{Diagnostic, FileId, Range};

pub use evaluate::Failure;
use tree::Generator;

pub struct Checked<'a>(Generator<'a>);

pub fn check(text: &str, file: FileId) -> Result<Checked<'_>, Vec<Diagnostic>> {
    let (generator, mut faults) = parse::generator(text, file).map_err(|fault| vec![*fault])?;
    faults.extend(infer::faults(&generator));
    if faults.is_empty() { Ok(Checked(generator)) } else { Err(faults) }
}

impl Checked<'_> {
    /// The Python that it makes within `budget` steps, or where and why it stopped.
    pub fn generate(&self, budget: u64) -> Result<String, (Range, Failure)> {
        let (code, root) = evaluate::run(&self.0, budget)?;
        python::print(&self.0, &code, root)
    }
}

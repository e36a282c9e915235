//! Role inference. [`analyse`] turns a choreography into a [`Program`], in four steps: `names` says
//! what each name means, `infer` puts each expression at its roles, `steering` settles who decides
//! each choice and who takes part in each call, and `castings` lists the ways in which each class is
//! cast. Nothing here knows what an endpoint looks like.

mod castings;
mod constant;
mod detect;
mod infer;
mod names;
pub mod program;
mod roles;
mod steering;

pub use detect::is_choreography;
pub use roles::{Casting, Role, RoleNames, RoleSet};

use crate::diagnostic::FileId;
use crate::syntax::Project;
use program::Program;

/// How the first line of every generated endpoint starts.
pub const ENDPOINT_MARK: &str = "# pychoral endpoint ";

/// The choreography in `file` and the modules that it imports, with all of their role faults.
pub fn analyse(project: &Project, file: FileId) -> Program {
    let mut program = infer::infer(names::Names::load(project, file));
    steering::settle(&mut program);
    castings::collect(&mut program);
    program
}

//! Role inference. [`analyse`] turns a choreography into a [`Program`], in four steps: `names` says
//! what each name means, `infer` puts each expression at its roles, `steering` settles who decides
//! each choice and who takes part in each call, and `castings` lists the ways in which each class is
//! cast. `aliasing` and `footprint` say what ordinary Python changes, `labels` keeps equal labels apart,
//! and `warnings` finds where an accepted program may differ from its one-thread run. Nothing here
//! knows what an endpoint looks like.

mod aliasing;
mod castings;
mod constant;
mod detect;
mod footprint;
mod infer;
mod labels;
mod names;
pub mod program;
mod roles;
mod steering;
mod warnings;

pub use detect::is_choreography;
pub use roles::{Casting, Role, RoleNames, RoleSet};

use crate::diagnostic::FileId;
use crate::syntax::Project;
use program::{DefinitionId, Program};
use rustc_hash::FxHashSet;

/// How the first line of every generated endpoint starts.
pub const ENDPOINT_MARK: &str = "# pychoral endpoint ";

/// The choreography in `file` and the modules that it imports, with all of their role faults.
/// A `select` that starts one of `helpers` is moved to its callers.
pub fn analyse(project: &Project, file: FileId, helpers: &FxHashSet<DefinitionId>) -> Program {
    let names = names::Names::load(project, file);
    let aliasing = aliasing::Aliasing::new(&names);
    let footprints = footprint::Footprints::new(&names, &aliasing);
    let (mut program, copied) = infer::infer(&names, &aliasing, &footprints, helpers);
    labels::keep_apart(&mut program);
    steering::settle(&mut program);
    castings::collect(&mut program);
    if program.faults.is_empty() {
        program.warnings = warnings::find(&program, &names, &aliasing, &footprints, &copied);
    }
    program
}

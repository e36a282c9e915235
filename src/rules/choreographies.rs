//! The endpoints of the choreographies in a check, and what their definitions were called before projection.

use crate::flow::Program;
use crate::syntax::outline::Scope;

#[derive(Default)]
pub struct Endpoints {}

impl Endpoints {
    pub fn written_name(&self, program: &Program, scope: &Scope) -> String {
        program.qualified_name(scope)
    }

    pub fn role(&self, _: &Program, _: &Scope) -> Option<&str> {
        None
    }
}

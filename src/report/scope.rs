//! What a run looked at, and which of its faults the user wants to hear of.

use crate::diagnostic::{Code, FileId, Selector, Stage};

pub struct Scope {
    pub task: Task,
    pub files: Vec<FileId>,
    /// Whether every caller of the code in `files` is in `files` too.
    pub is_whole_project: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Roles,
    Usages,
    Audit,
}

impl Scope {
    /// Whether the run would have found any fault with this code in its files.
    pub fn covers(&self, code: Code) -> bool {
        match (code.stage(), self.task) {
            (Stage::Reading | Stage::Roles, Task::Roles | Task::Usages) => true,
            (Stage::Functions, Task::Usages) | (Stage::Endpoints, Task::Audit) => true,
            (Stage::Callers, Task::Usages) => self.is_whole_project,
            _ => false,
        }
    }
}

pub struct Selection {
    /// `None` selects every code that is not opt-in.
    pub select: Option<Vec<Selector>>,
    /// Selected as well.
    pub extend: Vec<Selector>,
    pub ignore: Vec<Code>,
    pub strict: bool,
}

impl Selection {
    pub fn wants(&self, code: Code) -> bool {
        let is_selected = match code {
            // A file that was not understood must not pass for one that has none of the selected faults.
            Code::Syntax => true,
            Code::Skipped => self.strict,
            _ => (self.select.is_none() && !code.is_opt_in()) || self.fails_by_choice(code),
        };
        is_selected && !self.ignore.contains(&code)
    }

    pub fn has_opt_in(&self) -> bool {
        let is_opt_in = |one: &Selector| {
            matches!(*one, Selector::Only(code) if code.is_opt_in()) || *one == Selector::All
        };
        self.select.iter().flatten().chain(&self.extend).any(is_opt_in)
    }

    /// Whether a finding that is wanted counts as a fault. A warning does only if it is asked for.
    pub fn fails_on(&self, code: Code) -> bool {
        !code.is_warning() || self.fails_by_choice(code)
    }

    fn fails_by_choice(&self, code: Code) -> bool {
        self.select
            .iter()
            .flatten()
            .chain(&self.extend)
            .any(|&one| one == Selector::All || one == Selector::Only(code))
    }
}

//! The codes that name each kind of fault. Users select and silence them by name, so names never change.

macro_rules! codes {
    ($($variant:ident = $name:literal in $stage:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Deserialize)]
        #[serde(try_from = "String")]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Code::$variant => $name,)*
                }
            }

            pub fn stage(self) -> Stage {
                match self {
                    $(Code::$variant => Stage::$stage,)*
                }
            }

            /// The rule in Markdown, with a faulty example and its repair.
            pub fn page(self) -> &'static str {
                match self {
                    $(Code::$variant => include_str!(concat!("../../docs/rules/", $name, ".md")),)*
                }
            }
        }
    };
}

codes! {
    Syntax = "syntax" in Reading,
    RoleMismatch = "role-mismatch" in Roles,
    Unlocated = "unlocated" in Roles,
    Unmergeable = "unmergeable" in Roles,
    ScopeEscape = "scope-escape" in Roles,
    Unsupported = "unsupported" in Roles,
    Unshared = "unshared" in Roles,
    Unaware = "unaware" in Roles,
    BadUsage = "bad-usage" in Functions,
    UsageViolation = "usage-violation" in Callers,
    UsageUnfinished = "usage-unfinished" in Callers,
    UsageUnknown = "usage-unknown" in Callers,
    TypeMismatch = "type-mismatch" in Functions,
    Leak = "leak" in Functions,
    LeakOnException = "leak-on-exception" in Functions,
    ReleaseUnheld = "release-unheld" in Callers,
    SelfDeadlock = "self-deadlock" in Callers,
    LockOrder = "lock-order" in Callers,
    TaskDone = "task-done" in Callers,
    WaitUnheld = "wait-unheld" in Callers,
    HeldAcrossAwait = "held-across-await" in Callers,
    JoinUnderLock = "join-under-lock" in Callers,
    InterruptDeadlock = "interrupt-deadlock" in Callers,
    LockMisuse = "lock-misuse" in Functions,
    SettledTwice = "settled-twice" in Functions,
    CallbackUnderLock = "callback-under-lock" in Callers,
    WaitWithoutLoop = "wait-without-loop" in Functions,
    Drift = "drift" in Endpoints,
    Deadlock = "deadlock" in JointRun,
    UnreadMessage = "unread-message" in Endpoints,
    MissingEndpoint = "missing-endpoint" in Endpoints,
    Skipped = "skipped" in Callers,
    UnusedIgnore = "unused-ignore" in Callers,
}

/// How much must be looked at to find every fault that has a code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Reading,
    Roles,
    /// A function, and what it calls.
    Functions,
    /// Also whatever calls it, which may be in any file.
    Callers,
    /// The edited endpoints of a choreography.
    Endpoints,
    /// Endpoints run together, whether projected by `check` or edited and audited.
    JointRun,
}

impl Code {
    pub fn from_name(name: &str) -> Option<Code> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }

    /// Whether it leaves the exit status alone, unless the user selects it.
    pub fn is_warning(self) -> bool {
        matches!(self, Code::Unshared | Code::Unaware)
    }

    /// Whether it is reported only where it is selected.
    pub fn is_opt_in(self) -> bool {
        matches!(self, Code::CallbackUnderLock | Code::WaitWithoutLoop)
    }

    /// The line under the title of its page.
    pub fn summary(self) -> &'static str {
        self.page().lines().nth(2).unwrap_or_default()
    }
}

/// A code, or `ALL` of them.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub enum Selector {
    All,
    Only(Code),
}

impl TryFrom<String> for Selector {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        if name == "ALL" { Ok(Self::All) } else { Code::try_from(name).map(Self::Only) }
    }
}

impl TryFrom<String> for Code {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        Self::from_name(&name).ok_or_else(|| {
            match super::closest(&name, Self::ALL.iter().map(|code| code.name())) {
                Some(meant) => format!("unknown code `{name}`; did you mean `{meant}`?"),
                None => format!("unknown code `{name}`; `pychoral explain` lists them"),
            }
        })
    }
}

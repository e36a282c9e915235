//! The codes that name each kind of fault. Users select and silence them by name, so names never change.

macro_rules! codes {
    ($($variant:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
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
        }
    };
}

codes! {
    Syntax = "syntax",
    RoleMismatch = "role-mismatch",
    Unlocated = "unlocated",
    Unmergeable = "unmergeable",
    ScopeEscape = "scope-escape",
    Unsupported = "unsupported",
    BadUsage = "bad-usage",
    UsageViolation = "usage-violation",
    UsageUnfinished = "usage-unfinished",
    UsageUnknown = "usage-unknown",
    TypeMismatch = "type-mismatch",
    Leak = "leak",
    LeakOnException = "leak-on-exception",
    ReleaseUnheld = "release-unheld",
    SelfDeadlock = "self-deadlock",
    LockOrder = "lock-order",
    TaskDone = "task-done",
    WaitUnheld = "wait-unheld",
    Drift = "drift",
    Deadlock = "deadlock",
    UnreadMessage = "unread-message",
    MissingEndpoint = "missing-endpoint",
}

impl Code {
    pub fn from_name(name: &str) -> Option<Code> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }
}

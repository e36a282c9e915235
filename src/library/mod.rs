//! What libraries do, as data: Python stubs over a few [`Primitive`]s, lowered like any other code.
//!
//! A stub stands for a package and all its modules, and names are found in it by their last part. What a
//! stub leaves out is unknown code, unless the stub has a member called `_other`, which then stands in.
//! A class is a channel if it has a `_family`.

use crate::diagnostic::FileId;
use crate::syntax::parse_trusted;
use crate::syntax::tree::Module;
use rustc_hash::FxHashMap;
use std::sync::{LazyLock, OnceLock};

macro_rules! stubs {
    ($($file:literal for $($package:literal)|+;)*) => {
        const STUBS: &[(&[&str], &str)] = &[$((&[$($package),+], include_str!(concat!("stubs/", $file, ".py")))),*];
    };
}

stubs! {
    "builtins" for "builtins";
    "stand_ins" for "stand_ins";
    "harmless" for "harmless" | "time" | "math" | "uuid" | "warnings" | "bisect" | "contextvars" | "traceback";
    "threading" for "threading" | "_thread" | "thread" | "dummy_threading";
    "queue" for "queue" | "Queue" | "six.moves.queue";
    "multiprocessing" for "multiprocessing" | "billiard";
    "futures" for "concurrent";
    "asyncio" for "asyncio" | "async_timeout";
    "structured" for "anyio" | "trio";
    "contextlib" for "contextlib";
    "functools" for "functools";
    "collections" for "collections" | "heapq" | "random";
    "declarative" for "declarative" | "typing" | "typing_extensions" | "dataclasses" | "enum" | "abc";
    "fields" for "attr" | "attrs" | "pydantic";
    "logging" for "logging" | "structlog" | "loguru";
    "system" for "sys" | "os" | "signal" | "datetime" | "atexit" | "gc";
    "weakref" for "weakref";
    "file_locks" for "filelock";
    "green_locks" for "eventlet" | "gevent";
    "twisted_locks" for "twisted.internet.defer";
    "async_redis_locks" for "redis.asyncio.lock";
    "redis_locks" for "redis.lock";
    "choreography" for "pychoral";
}

/// Where a stub is silent on one of these, the package's own source is read if the project has it.
const THIRD_PARTY: &[&str] = &[
    "anyio", "attr", "attrs", "billiard", "eventlet", "filelock", "gevent", "pydantic", "redis", "trio",
    "twisted",
];

/// Stubs are no files of the project, so their ids lie beyond those.
const FIRST: u32 = 1 << 31;
pub const BUILTINS: FileId = FileId(FIRST);
/// What stands in for objects whose class is out of sight.
pub const STAND_INS: FileId = FileId(FIRST + 1);
pub const COUNT: usize = STUBS.len();

/// The stub for the module with this absolute name.
pub fn stub_for(dotted: &str) -> Option<FileId> {
    static PACKAGES: LazyLock<FxHashMap<&str, FileId>> = LazyLock::new(|| {
        let names = |(&(packages, _), id): (&(&'static [&str], _), _)| {
            packages.iter().map(move |&name| (name, FileId(id)))
        };
        STUBS.iter().zip(FIRST..).flat_map(names).collect()
    });
    let ends = dotted.bytes().enumerate().filter(|&(_, byte)| byte == b'.').map(|(end, _)| end);
    ends.chain([dotted.len()]).find_map(|end| PACKAGES.get(&dotted[..end]).copied())
}

pub fn is_third_party(dotted: &str) -> bool {
    THIRD_PARTY.contains(&dotted.split('.').next().unwrap_or_default())
}

/// Its position among the stubs, if it is one.
pub fn position(file: FileId) -> Option<usize> {
    file.0.checked_sub(FIRST).map(|index| index as usize)
}

pub fn is_stub(file: FileId) -> bool {
    file.0 >= FIRST
}

pub fn module(position: usize) -> Option<&'static Module> {
    static MODULES: [OnceLock<Option<Module>>; COUNT] = [const { OnceLock::new() }; COUNT];
    MODULES[position].get_or_init(|| parse_trusted(STUBS[position].1)).as_ref()
}

macro_rules! primitives {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// What a stub imports from `primitives`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Primitive {
            $($(#[$doc])* $variant,)*
        }

        impl Primitive {
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

primitives! {
    /// True or false.
    Maybe = "maybe",
    /// False, or conceivably true.
    Conceivably = "conceivably",
    /// Whether a handler around the call names this class of exception.
    Expects = "expects",
    /// Whether the call is in a `try` that catches anything.
    IsHandled = "is_handled",
    /// May raise anything. That is evident only for this class, where a handler names it.
    Slip = "slip",
    /// Evidently may raise anything.
    Fail = "fail",
    /// A generator has yielded to a user out of sight, who may throw in the exception that this gives.
    Yielded = "yielded",
    /// Never returns.
    Halt = "halt",
    /// Whether this is the entry point's own thread.
    IsMain = "is_main",
    /// What tells the running thread or task from the others.
    Identity = "identity",
    /// Whether the code is examined by itself, and not beside the other roles.
    IsAlone = "is_alone",
    /// May run the callbacks that it was given earlier.
    Relay = "relay",
    /// May call the methods of the entry point's receiver, if that is of the library's class of this name.
    Recall = "recall",
    /// Some value that holds nothing.
    Data = "data",
    /// Gives its arguments to code out of sight, and is some value.
    Expose = "expose",
    /// Its argument's methods are called by steps that do not name it, such as logging. With a second, only those that show it.
    Hook = "hook",
    /// An object like its argument, which may have been made by an earlier call.
    Earlier = "earlier",
    /// Keeps its argument where it cannot be followed, without calling it now.
    Keep = "keep",
    /// May call the special methods by which values are shown, compared and hashed.
    Inspect = "inspect",
    /// Calls the special method of this name on the other arguments.
    Special = "special",
    /// The task gives way to others, and may be cancelled.
    Suspend = "suspend",
    /// Other threads may have run.
    Pause = "pause",
    /// Does to a channel what the second argument names.
    Act = "act",
    /// Whether this thread holds the lock.
    Holds = "holds",
    Send = "send",
    Receive = "receive",
    SendLabel = "send_label",
    ReceiveLabel = "receive_label",
    /// The item of a container under a key, or any item.
    Item = "item",
    /// Whether a container has a key.
    Has = "has",
    /// Adds an item to a container, under a key if one is given.
    Put = "put",
    /// Adds all the items of another container, and answers true, if it is known just which they are.
    PutAll = "put_all",
    /// A container's order and length are no longer known.
    Disorder = "disorder",
    /// A container's `keys`, `values` or `items`, to be iterated over.
    View = "view",
    Range = "range",
    /// Resumes a generator, with an exception unless that is `None`. Answers whether it returned.
    Finishes = "finishes",
    /// Calls a function in a new thread, and gives a handle on that. With a second argument, in a new process.
    Fork = "fork",
    /// Waits for a thread, and answers whether it returned. With no handle, the second argument is what it runs.
    Join = "join",
    /// Waits for all threads that a container has handles on, and answers whether all returned.
    JoinAll = "join_all",
    /// The threads in the first argument may never start. With a second, their failure may go unnoticed.
    Cancel = "cancel",
    /// The function may be called at any moment, on whichever thread is running.
    Interrupts = "interrupts",
    /// The first arguments of the calls in sight of this method of an object.
    Registered = "registered",
    IsInstance = "is_instance",
    /// Whether a channel is known to have a method.
    HasMethod = "has_method",
    /// Whether it is the bound `acquire` of a lock, and no usage is at stake.
    IsAcquire = "is_acquire",
    /// `getattr`, for a constant name. Any other name exposes the object.
    Attribute = "attribute",
    Super = "base",
    /// A default that no other value is.
    Nothing = "nothing",
    /// Likewise, and to call it gives itself.
    Unit = "unit",
    /// Exposes all the caller's variables.
    Reflect = "reflect",
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_stub_parses() {
        assert!((0..super::COUNT).all(|position| super::module(position).is_some()));
    }
}

//! What we know of Python's own library, anyio, trio and pychoral, by resolved name.

use super::graph::{ChannelKind, Family};

/// Packages that are never looked for in the project, even when it holds a module of that name.
const LIBRARIES: &[&str] = &[
    "_thread",
    "anyio",
    "asyncio",
    "builtins",
    "collections",
    "concurrent",
    "contextlib",
    "dataclasses",
    "enum",
    "functools",
    "logging",
    "multiprocessing",
    "os",
    "pychoral",
    "queue",
    "sys",
    "threading",
    "time",
    "trio",
    "typing",
    "typing_extensions",
];

/// The last names of the classes that the lock rules look at.
pub const LOCK_CLASSES: &[&str] = &[
    "BoundedSemaphore",
    "CapacityLimiter",
    "Condition",
    "Lock",
    "LockType",
    "RLock",
    "Semaphore",
    "SharedLock",
    "SharedSemaphore",
    "StrictFIFOLock",
    "allocate_lock",
];
pub const QUEUE_CLASSES: &[&str] = &["JoinableQueue", "LifoQueue", "PriorityQueue", "Queue", "SimpleQueue"];
pub const MESSAGE_CLASSES: &[&str] = &["Channel", "SymChannel"];

/// The last names of the other library calls whose results we follow.
pub const MAKERS: &[&str] = &[
    "AsyncExitStack",
    "ExitStack",
    "Factory",
    "Field",
    "Manager",
    "OrderedDict",
    "PrivateAttr",
    "ProcessPoolExecutor",
    "Thread",
    "ThreadPoolExecutor",
    "WeakKeyDictionary",
    "WeakValueDictionary",
    "cast",
    "defaultdict",
    "deque",
    "dict",
    "field",
    "get",
    "getLogger",
    "get_context",
    "get_logger",
    "getattr",
    "ib",
    "list",
    "nullcontext",
    "partial",
    "set",
    "setdefault",
    "tuple",
];

/// Method names that betray a channel, whatever its holder is called.
pub const OPERATIONS: &[&str] = &[
    "acquire",
    "acquire_nowait",
    "acquire_async",
    "broadcast",
    "com",
    "com_async",
    "gather_async",
    "scatter",
    "select_async",
    "enter_async_context",
    "enter_context",
    "notify",
    "notify_all",
    "release",
    "select",
    "task_done",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    Channel(ChannelKind),
    /// With the kind of lock that it makes when given none.
    Condition(ChannelKind),
    /// A multiprocessing context or manager, which offers the package's classes as methods.
    Multiprocessing,
    Thread,
    Timer,
    /// An executor, task group or nursery.
    Pool,
    /// Runs its arguments as tasks.
    Spawn,
    Gather,
    ToThread,
    /// Awaits its argument, or gives up with `TimeoutError`.
    WaitFor,
    /// Waits for a collection of tasks or futures.
    WaitAll,
    /// Runs a coroutine to its end.
    Run,
    /// A context manager that turns cancellation into `TimeoutError`.
    Deadline,
    Suppress,
    NullContext,
    ExitStack,
    Partial,
    /// Gives its last argument back.
    Identity,
    /// `functools.wraps`, whose result is `Identity`.
    Wraps,
    /// A dataclass field, or a `defaultdict`: something with a factory.
    Field,
    DefaultDict,
    Collection {
        mapping: bool,
    },
    /// Gives the elements of its argument in some order.
    Reorder,
    Super,
    GetAttr,
    Range,
    Logger,
    Exit,
    /// Reaches variables by name at run time.
    Reflect,
    /// Depends on its arguments alone.
    Pure,
    /// Does not raise in working code.
    Harmless,
}

pub fn is_library(path: &str) -> bool {
    LIBRARIES.contains(&package(path))
}

fn package(path: &str) -> &str {
    path.split('.').next().unwrap_or_default()
}

pub fn last_name(path: &str) -> &str {
    path.rsplit('.').next().unwrap_or_default()
}

/// Whether `from module import *` gives a `name` that matters to us.
pub fn exports(module: &str, name: &str) -> bool {
    match module {
        "typing" => matches!(name, "Annotated" | "Optional" | "Union" | "ClassVar" | "Final"),
        "pychoral" if matches!(name, "Usage" | "Unit" | "At") => true,
        "enum" => name.ends_with("Enum"),
        _ => lookup(&format!("{module}.{name}")).is_some_and(|known| known != Known::Harmless),
    }
}

pub fn lookup(path: &str) -> Option<Known> {
    let (package, name) = (package(path), last_name(path));
    channel(package, name).or(Some(match (package, name) {
        ("multiprocessing", "get_context" | "Manager") => Known::Multiprocessing,
        ("threading", "Thread") | ("multiprocessing", "Process") => Known::Thread,
        ("threading", "Timer") => Known::Timer,
        ("concurrent", "ThreadPoolExecutor" | "ProcessPoolExecutor" | "Executor")
        | ("multiprocessing", "Pool" | "ThreadPool")
        | ("asyncio", "TaskGroup" | "get_running_loop" | "get_event_loop" | "new_event_loop")
        | ("anyio", "create_task_group")
        | ("trio", "open_nursery") => Known::Pool,
        ("asyncio", "create_task" | "ensure_future") => Known::Spawn,
        ("asyncio", "gather") => Known::Gather,
        ("asyncio", "to_thread") => Known::ToThread,
        ("asyncio", "wait_for") => Known::WaitFor,
        ("asyncio" | "concurrent", "wait") => Known::WaitAll,
        ("asyncio", "run") => Known::Run,
        ("asyncio" | "async_timeout", "timeout" | "timeout_at") | ("anyio" | "trio", "fail_after") => {
            Known::Deadline
        }
        ("contextlib", "suppress") => Known::Suppress,
        ("contextlib", "nullcontext") => Known::NullContext,
        ("contextlib", "ExitStack" | "AsyncExitStack") => Known::ExitStack,
        ("functools", "partial") => Known::Partial,
        ("functools", "wraps") => Known::Wraps,
        ("typing" | "typing_extensions", "cast") | ("asyncio", "shield") | ("pychoral", "id") => {
            Known::Identity
        }
        ("dataclasses" | "attrs" | "attr", "field" | "ib" | "Factory")
        | ("pydantic", "Field" | "PrivateAttr") => Known::Field,
        ("collections", "defaultdict") => Known::DefaultDict,
        ("builtins", "dict")
        | ("collections", "OrderedDict" | "Counter")
        | ("weakref", "WeakValueDictionary" | "WeakKeyDictionary") => Known::Collection { mapping: true },
        ("collections", "deque") | ("weakref", "WeakSet") | ("builtins", "bytearray") => {
            Known::Collection { mapping: false }
        }
        ("builtins", "list" | "tuple" | "set" | "frozenset" | "sorted" | "reversed")
        | ("concurrent", "as_completed") => Known::Reorder,
        ("builtins", "super") => Known::Super,
        ("builtins", "locals" | "globals" | "vars" | "eval" | "exec") => Known::Reflect,
        ("builtins", "getattr") => Known::GetAttr,
        ("builtins", "range") => Known::Range,
        ("logging", "getLogger") | ("structlog", "get_logger") => Known::Logger,
        ("sys", "exit") | ("os", "_exit" | "abort") | ("builtins", "exit" | "quit") => Known::Exit,
        (
            "builtins",
            "len" | "isinstance" | "issubclass" | "hasattr" | "callable" | "bool" | "type" | "id" | "hash",
        ) => Known::Pure,
        (
            "builtins",
            "print" | "repr" | "str" | "min" | "max" | "abs" | "sum" | "any" | "all" | "round" | "enumerate"
            | "zip" | "object" | "iter" | "setattr" | "format" | "divmod",
        )
        | (
            "logging" | "time" | "heapq" | "bisect" | "math" | "random" | "itertools" | "uuid" | "weakref"
            | "warnings" | "loguru",
            _,
        )
        | ("datetime", "now" | "utcnow" | "today" | "timedelta")
        | (
            "threading" | "_thread",
            "get_ident" | "current_thread" | "Event" | "local" | "main_thread" | "get_native_id",
        )
        | ("asyncio", "Event" | "Future" | "current_task")
        | ("multiprocessing", "Event" | "current_process")
        | ("sys", "exc_info")
        | ("os", "getpid") => Known::Harmless,
        ("builtins", _) if ancestors(name).is_some() => Known::Harmless,
        _ => return channel(package, name),
    }))
}

fn channel(package: &str, name: &str) -> Option<Known> {
    let is_async = match package {
        "asyncio" | "anyio" | "trio" => true,
        "threading" | "_thread" | "multiprocessing" | "queue" | "pychoral" => false,
        _ => return None,
    };
    let kind = |family| ChannelKind { family, is_async };
    Some(Known::Channel(kind(match (package, name) {
        ("pychoral", "Channel" | "SymChannel") => Family::Message,
        ("pychoral", "SharedLock") => Family::Lock,
        ("pychoral", "SharedSemaphore") => Family::Semaphore,
        ("pychoral", _) => return None,
        (_, "Lock" | "LockType" | "StrictFIFOLock" | "allocate_lock") => Family::Lock,
        (_, "RLock") => Family::ReentrantLock,
        (_, "Semaphore" | "BoundedSemaphore" | "CapacityLimiter") => Family::Semaphore,
        (_, "Condition") => {
            return Some(Known::Condition(kind(if is_async { Family::Lock } else { Family::ReentrantLock })));
        }
        _ if QUEUE_CLASSES.contains(&name) => Family::Queue,
        _ => return None,
    })))
}

/// Whether a method of this name is harmless on an object of unknown type, written as `receiver`.
pub fn is_harmless_method(receiver: &str, name: &str) -> bool {
    match name {
        "debug" | "info" | "warning" | "warn" | "error" | "exception" | "critical" | "log"
        | "isEnabledFor" => receiver.to_lowercase().contains("log"),
        _ => {
            changes_collection(name)
                || reads_only(name)
                || matches!(
                    name,
                    "set"
                        | "cancel"
                        | "add_done_callback"
                        | "call_at"
                        | "call_later"
                        | "call_soon"
                        | "time"
                        | "monotonic"
                )
        }
    }
}

pub fn changes_collection(method: &str) -> bool {
    matches!(
        method,
        "append"
            | "appendleft"
            | "add"
            | "extend"
            | "insert"
            | "clear"
            | "discard"
            | "pop"
            | "popleft"
            | "setdefault"
    )
}

pub fn reads_only(method: &str) -> bool {
    matches!(
        method,
        "items"
            | "keys"
            | "values"
            | "copy"
            | "is_set"
            | "is_alive"
            | "done"
            | "cancelled"
            | "empty"
            | "full"
            | "qsize"
            | "startswith"
            | "endswith"
            | "lower"
            | "upper"
            | "strip"
            | "format"
            | "total_seconds"
    )
}

/// The bases of a well-known exception class, nearest first, without `BaseException`.
pub fn ancestors(name: &str) -> Option<&'static [&'static str]> {
    Some(match name {
        "BaseException" | "Exception" | "KeyboardInterrupt" | "SystemExit" | "GeneratorExit"
        | "CancelledError" | "Cancelled" => &[],
        "KeyError" | "IndexError" => &["LookupError", "Exception"],
        "ZeroDivisionError" | "OverflowError" => &["ArithmeticError", "Exception"],
        "NotImplementedError" | "RecursionError" => &["RuntimeError", "Exception"],
        "ModuleNotFoundError" => &["ImportError", "Exception"],
        "UnicodeError" => &["ValueError", "Exception"],
        "BrokenPipeError" | "ConnectionResetError" | "ConnectionRefusedError" | "ConnectionAbortedError" => {
            &["ConnectionError", "OSError", "IOError", "Exception"]
        }
        "OSError" | "IOError" | "ConnectionError" | "TimeoutError" | "FileNotFoundError"
        | "FileExistsError" | "PermissionError" | "InterruptedError" | "BlockingIOError" => {
            &["OSError", "IOError", "Exception"]
        }
        "LookupError" | "ArithmeticError" | "RuntimeError" | "ValueError" | "TypeError"
        | "AttributeError" | "AssertionError" | "ImportError" | "EOFError" | "MemoryError" | "NameError"
        | "StopIteration" | "StopAsyncIteration" | "Empty" | "Full" | "QueueEmpty" | "QueueFull"
        | "WouldBlock" | "PeerFailed" => &["Exception"],
        _ => return None,
    })
}

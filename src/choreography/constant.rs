//! Which expressions come out the same at every role, so that they may steer several.

/// From most to least dependable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Constancy {
    Frozen,
    /// A list or a dictionary: constant while nothing can change it.
    Container,
    /// A set, whose order differs from one process to the next.
    Unordered,
    Varies,
}

impl Constancy {
    /// Of a number or a truth that depends on the members but not on their order.
    pub fn summed_up(self) -> Self {
        if self == Self::Varies { self } else { Self::Frozen }
    }

    /// Of something that is taken out of it, or that shows its order.
    pub fn of_member(self) -> Self {
        if self >= Self::Unordered { Self::Varies } else { Self::Frozen }
    }

    /// Of a list made by going through it.
    pub fn listed(self) -> Self {
        self.of_member().max(Self::Container)
    }
}

const SUMMARIES: &[&str] = &["all", "any", "bool", "isinstance", "len", "max", "min", "sum"];
const FROZEN_RESULTS: &[&str] =
    &["abs", "bytes", "chr", "divmod", "float", "int", "ord", "pow", "range", "round", "str", "tuple"];
const LISTS: &[&str] = &["dict", "enumerate", "list", "reversed", "zip"];
const SETS: &[&str] = &["frozenset", "set"];
const PURE_MODULES: &[&str] = &["itertools", "math", "string"];
const FROZEN_METHODS: &[&str] = &[
    "count",
    "endswith",
    "format",
    "get",
    "index",
    "join",
    "lower",
    "replace",
    "startswith",
    "strip",
    "title",
    "upper",
];
const LIST_METHODS: &[&str] = &["copy", "items", "keys", "split", "splitlines", "values"];
const CHANGING_METHODS: &[&str] = &[
    "add",
    "append",
    "appendleft",
    "clear",
    "discard",
    "extend",
    "extendleft",
    "fill",
    "insert",
    "move_to_end",
    "pop",
    "popitem",
    "popleft",
    "remove",
    "reverse",
    "rotate",
    "setdefault",
    "sort",
    "subtract",
    "update",
];
/// Functions that change their first argument.
const CHANGING_FUNCTIONS: &[&str] = &[
    "bisect.insort",
    "heapq.heapify",
    "heapq.heappop",
    "heapq.heappush",
    "heapq.heappushpop",
    "heapq.heapreplace",
    "list.append",
    "list.extend",
    "operator.setitem",
    "next",
    "random.shuffle",
    "setattr",
];
const ITERATORS: &[&str] = &["enumerate", "filter", "iter", "map", "reversed", "zip"];
const VOLATILE_BUILTINS: &[&str] = &["hash", "id", "input", "open"];
const VOLATILE_METHODS: &[&str] = &["glob", "iterdir", "now", "read_bytes", "read_text", "today", "utcnow"];
/// Modules whose functions give the same results for the same arguments.
#[rustfmt::skip]
const REPEATABLE_MODULES: &[&str] = &[
    "abc", "argparse", "array", "base64", "bisect", "cmath", "collections", "contextlib", "copy", "dataclasses",
    "datetime", "decimal", "enum", "errno", "fractions", "functools", "hashlib", "heapq", "hmac", "http", "ipaddress",
    "itertools", "json", "logging", "math", "numpy", "operator", "pathlib", "pychoral", "pydantic", "re", "signal",
    "statistics", "string", "struct", "textwrap", "types", "typing", "unicodedata", "zlib", "zoneinfo",
];
/// The same of qualified names that start so. The roles are taken to be started alike.
#[rustfmt::skip]
const REPEATABLE_NAMES: &[&str] = &[
    "asyncio.run", "asyncio.sleep", "os.environ", "os.getenv", "os.path", "sys.argv", "sys.exit", "sys.maxsize",
    "sys.platform", "sys.stderr", "sys.stdout", "sys.version", "time.sleep", "urllib.parse", "uuid.UUID",
];
const CONTAINER_CLASSES: &[&str] =
    &["Counter", "OrderedDict", "bytearray", "defaultdict", "deque", "dict", "list", "set", "sorted"];

/// Of a built-in or imported name, given by its qualified name.
pub fn of_external(name: &str) -> Constancy {
    let is_constant = match name.split_once('.') {
        Some((module, _)) => PURE_MODULES.contains(&module) || name == "typing.TYPE_CHECKING",
        None => {
            matches!(name, "__name__" | "sorted")
                || [SUMMARIES, FROZEN_RESULTS, LISTS, SETS].iter().any(|names| names.contains(&name))
        }
    };
    if is_constant { Constancy::Frozen } else { Constancy::Varies }
}

/// Of a call to the function with this qualified name, given that of its arguments.
pub fn of_call(name: &str, arguments: Constancy) -> Constancy {
    match name {
        "sorted" => arguments.summed_up().listed(),
        _ if SUMMARIES.contains(&name) => arguments.summed_up(),
        _ if FROZEN_RESULTS.contains(&name) || name.starts_with("math.") => arguments.of_member(),
        _ if LISTS.contains(&name) || name.starts_with("itertools.") => arguments.listed(),
        _ if SETS.contains(&name) => arguments.max(Constancy::Unordered),
        _ => Constancy::Varies,
    }
}

/// Of a method call, given that of its receiver and arguments together.
pub fn of_method(name: &str, parts: Constancy) -> Constancy {
    match name {
        _ if FROZEN_METHODS.contains(&name) => parts.of_member(),
        _ if LIST_METHODS.contains(&name) => parts.listed(),
        _ => Constancy::Varies,
    }
}

/// Whether a function or method of this name neither changes nor keeps the lists that it is given.
pub fn only_looks(name: &str) -> bool {
    let tables = [SUMMARIES, FROZEN_RESULTS, LISTS, SETS, FROZEN_METHODS, LIST_METHODS];
    matches!(name, "print" | "sorted" | "com") || tables.iter().any(|names| names.contains(&name))
}

/// Whether the result of one that [`only_looks`] is, or holds, members of what it looks at.
pub fn gives_members(name: &str) -> bool {
    picks_a_member(name)
        || matches!(name, "sorted" | "sum" | "tuple")
        || LISTS.contains(&name)
        || LIST_METHODS.contains(&name)
}

pub fn picks_a_member(name: &str) -> bool {
    matches!(name, "get" | "max" | "min")
}

/// Whether the function with this qualified name gives an iterator, which is used up by whoever reads it.
pub fn makes_an_iterator(name: &str) -> bool {
    ITERATORS.contains(&name) || name.starts_with("itertools.")
}

/// Whether the thing with this qualified name, or a call of it, may differ from one role to the next.
/// That is so of everything that we do not know.
pub fn is_volatile(name: &str) -> bool {
    let last = name.rsplit('.').next().unwrap_or_default();
    match name.split_once('.') {
        None => VOLATILE_BUILTINS.contains(&name),
        Some((module, _)) => {
            let is_known = REPEATABLE_MODULES.contains(&module)
                || REPEATABLE_NAMES.iter().any(|known| name.starts_with(known));
            !is_known || is_volatile_method(last) || name.starts_with("numpy.random")
        }
    }
}

pub fn is_volatile_method(name: &str) -> bool {
    VOLATILE_METHODS.contains(&name)
}

pub fn changes_its_container(method: &str) -> bool {
    CHANGING_METHODS.contains(&method)
}

pub fn changes_its_first_argument(function: &str) -> bool {
    CHANGING_FUNCTIONS.contains(&function)
}

pub fn makes_a_container(class: &str) -> bool {
    CONTAINER_CLASSES.contains(&class)
}

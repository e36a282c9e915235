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
    "insert",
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
    "next",
    "random.shuffle",
    "setattr",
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

pub fn changes_its_container(method: &str) -> bool {
    CHANGING_METHODS.contains(&method)
}

pub fn changes_its_first_argument(function: &str) -> bool {
    CHANGING_FUNCTIONS.contains(&function)
}

pub fn makes_a_container(class: &str) -> bool {
    CONTAINER_CLASSES.contains(&class)
}

use super::limits::MAX_DEPTH;
use super::parse::{parse_module, parse_the_long_way};
use super::tree::ExprKind;
use super::{Disk, Node, Project, parse_expression, tidy};
use proptest::prelude::*;
use std::path::{Path, PathBuf};

/// The text of each expression that `is_wanted`, outermost first.
fn spellings(text: &str, is_wanted: fn(&ExprKind) -> bool) -> Vec<&str> {
    let module = parse_module(text).unwrap_or_else(|fault| panic!("{text}: {fault:?}"));
    let mut found = Vec::new();
    for stmt in &module.body {
        Node::Stmt(stmt).walk(&mut |node| {
            if let Node::Expr(expr) = node
                && is_wanted(&expr.kind)
            {
                found.push(&text[expr.range.bytes()]);
            }
            true
        });
    }
    found
}

#[test]
fn the_short_cut_finds_the_blocks_that_the_parser_finds() {
    let lines = [
        "a = 1", "pass", "f(b)", "if c:", "try:", "else:", "@d", "match e:", "import g", "h; i", "(",
        "a = = 1",
    ];
    let indented = || lines.iter().flat_map(|line| ["", " "].map(|gap| format!("{gap}{line}\n")));
    for start in ["", "if x:\n y\n", "if x:\n y\n z\n"] {
        for (one, other) in indented().flat_map(|one| indented().map(move |other| (one.clone(), other))) {
            for end in ["", "j\nk\n", " j\n k\nl"] {
                let text = format!("{start}{one}{other}{end}");
                let [short, long] = [parse_module, parse_the_long_way].map(|parse| {
                    format!(
                        "{:?}",
                        parse(&text).map_err(|fault| text[..fault.range.start as usize].lines().count())
                    )
                });
                assert_eq!(short, long, "{text}");
            }
        }
    }
}

fn calls(text: &str) -> Vec<&str> {
    spellings(text, |kind| matches!(kind, ExprKind::Call { .. }))
}

#[test]
fn calls_in_templates_keep_their_exact_text() {
    assert_eq!(
        calls(r#"f"é\n\N{EM DASH}{{{a("}")!r:>{b(1)}} {c()=} {d() != 1}""#),
        [r#"a("}")"#, "b(1)", "c()", "d()"]
    );
    assert_eq!(calls("t\"{f\"{a(  # it's \"\n  '\\n')}\"}\""), ["a(  # it's \"\n  '\\n')"]);
    assert_eq!(calls("('{no()}' f'{a()}'  # {no()}\n rf'\\{b()}' '{no()}')"), ["a()", "b()"]);
    assert_eq!(calls("f'''{a():'^{b()}.{c()}}\n\\\n{(lambda: d())}'''"), ["a()", "b()", "c()", "d()"]);
}

#[test]
fn a_template_spans_the_strings_that_it_joins() {
    let templates = |text| spellings(text, |kind| matches!(kind, ExprKind::Template(_)));
    assert_eq!(templates("x = 'a' f'{b}' 'c'.d, f'', {e}, {}"), ["'a' f'{b}' 'c'", "f''"]);
}

#[test]
fn ranges_that_the_parser_gets_wrong_are_mended() {
    let tuples = |text| spellings(text, |kind| matches!(kind, ExprKind::Tuple(_)));
    assert_eq!(tuples("match a, (b):\n case _: f'{c, d}'"), ["a, (b)", "c, d"]);
    assert_eq!(tuples("try: pass\nexcept* A, B: pass"), ["A, B"]);
    let walruses =
        spellings("f(x := (  # (\n(a + b)  # )\n))", |kind| matches!(kind, ExprKind::Walrus { .. }));
    assert_eq!(walruses, ["x := (  # (\n(a + b)  # )\n)"]);
}

#[test]
fn comprehensions_may_unpack() {
    let text = "f(*a for a in b), {*(*c for c in d) for d in e}, [*g if h else i async for g in j], f(*k, (l for l in m))";
    let starred = spellings(text, |kind| matches!(kind, ExprKind::Starred(_)));
    assert_eq!(starred, ["*a", "*(*c for c in d)", "*c", "*g if h else i", "*k"]);
    assert_eq!(calls("{**a() for a in b()}"), ["b()", "a()"]);
}

#[test]
fn current_python_parses() {
    for text in [
        "lazy import a.b; lazy from c import d\nlazy = 1\nfrom lazy import lazy\nraise lazy from e",
        "class A[T: int = bool, *U = *tuple[int, ...], **P = [int]](B, c=1): pass",
        "if a: type B[T = int] = list[T]\ntype = type(type)\ntype type = type",
        "match[a]: int = 1\ncase[b]: int\nmatch (c):\n case {'d': case} if lambda: 1: match(e)\n case -1 + 2j: pass",
        "x = 1if 0x_f else 0o7or 0_0 + 1_0.e-1_0j + .5 + 09.5 + 99999999999999999999999 .real",
        "'\\N{LINE FEED}'; Rb'\\''; 錠 = é",
        "if a:\n\tb\n\x0c\n  # c\n\td = \\\n1\n\\\n\n",
    ] {
        assert!(parse_module(text).is_ok(), "{text}: {:?}", parse_module(text).err());
    }
}

#[test]
fn a_fault_says_what_and_where() {
    for (text, place, message) in [
        ("x = f(1,\ny = 2\n", "(1,", "this `(` is never closed"),
        ("x = [1)", "[1)", "this `[` is closed by `)`"),
        ("x = 'a\n'", "'a", "this string is never closed"),
        ("f'{a b}'", "b}", "unexpected `b`"),
        ("f'{}'", "{}", "this field has no expression"),
        ("if a\n  b", "\n  b", "expected `:` at the end of the line"),
        ("if a:\nb", "b", "expected an indented block"),
        ("a\n  b", "b", "unexpected indentation"),
        ("if a:\n    b\n  c", "c", "this line's indentation matches no block around it"),
        (
            "if a:\n\tb\n        c",
            "c",
            "this line's indentation mixes tabs and spaces unlike the lines before",
        ),
        ("print f'a'", "f'a'", "unexpected string"),
        ("def (a): pass", "(a)", "unexpected `(`: expected a name"),
        ("x = 017", "017", "this is not a valid number"),
        ("x = “a”", "“", "the character U+201C cannot stand here"),
        ("a, f() = 1", "f()", "expected a name, an attribute or a subscript as the target"),
        ("for a in b:\n def f(): break", "break", "`break` is outside any loop"),
        ("try: a\nexcept A, B as c: pass", ", B", "unexpected `,`"),
    ] {
        let fault = parse_module(text).unwrap_err();
        assert_eq!(fault.message, message, "{text}");
        assert!(text[fault.range.start as usize..].starts_with(place), "{text}: {fault:?}");
    }
}

#[test]
fn batches_split_no_statement() {
    let statement = "@a\n@b\ndef f():\n  pass\ntry: c\nexcept D: e\nif g: h\nelse: i\nj\n";
    assert_eq!(parse_module(&statement.repeat(1000)).unwrap().body.len(), 4000);
}

#[test]
fn every_way_to_nest_meets_the_limit() {
    let many = |piece: &str| piece.repeat(MAX_DEPTH + 1);
    let wide = |piece: &str| piece.repeat(MAX_DEPTH / 2);
    for text in [
        many("-") + "1",
        many("1+") + "1",
        format!("a{}", many("()")),
        many("lambda a, b: ") + "1",
        many("(") + &many(")"),
        format!("((1{}){}){}", wide("+1"), wide("+1"), wide("+1")),
        format!("if a: b\n{}", many("elif a: b\n")),
        format!("if a: b\n{0}else:\n if a: b\n{1}", wide("elif a: b\n"), wide(" elif a: b\n")),
    ] {
        assert!(parse_module(&text).is_err_and(|fault| fault.message.contains("limit")), "{:.40}", text);
    }
    assert!(parse_module(&format!("x = [{}]", many("-a.b(lambda c, d: 1), "))).is_ok());
    assert!(parse_module(&many("if a: b\nelif c: d\n")).is_ok());
}

#[test]
fn a_quoted_annotation_is_placed_in_its_file() {
    let parsed = parse_expression(" At[\n int, A]\n | None", 100).unwrap();
    assert_eq!(parsed.range.bytes(), 101..121);
    assert!(parse_expression("a b", 0).is_none() && parse_expression("", 0).is_none());
}

struct Files(&'static [&'static str]);

impl Disk for Files {
    fn read(&self, path: &Path) -> Option<Vec<u8>> {
        self.0
            .iter()
            .any(|known| tidy(&self.working_directory().join(path)) == Path::new(known))
            .then(Vec::new)
    }

    fn working_directory(&self) -> PathBuf {
        "/p/src/shop".into()
    }
}

#[test]
fn imports_are_found_from_inside_a_package() {
    const FILES: &[&str] = &[
        "/p/src/shop/__init__.py",
        "/p/src/shop/cart.py",
        "/p/src/shop/queue.py",
        "/p/src/shop/tools/fix.py",
        "/p/src/space/inner/a.py",
        "/p/src/space/b.py",
        "/q/src/rooted.py",
    ];
    let project = Project::new(Box::new(Files(FILES)), vec!["/q/src".into()]);
    for (importer, level, dotted, wanted) in [
        ("cart.py", 0, "shop.queue", Some("queue.py")),
        ("cart.py", 0, "queue", None),
        ("queue.py", 0, "cart", Some("cart.py")),
        ("cart.py", 1, "", Some("__init__.py")),
        ("cart.py", 0, "space.b", Some("/p/src/space/b.py")),
        ("cart.py", 0, "rooted", Some("/q/src/rooted.py")),
        ("cart.py", 9, "cart", None),
        ("tools/fix.py", 0, "shop.cart", Some("cart.py")),
        ("tools/fix.py", 2, "cart", Some("cart.py")),
        ("../space/inner/a.py", 0, "space.b", Some("/p/src/space/b.py")),
    ] {
        let found = project.import(project.open(Path::new(importer)).unwrap(), level, dotted);
        assert_eq!(
            found.map(|file| project.source(file).path.to_str().unwrap()),
            wanted,
            "{importer}: {dotted}"
        );
    }
}

#[test]
fn only_real_comments_are_directives() {
    let project = Project::new(Box::new(Files(&[])), Vec::new());
    let text = "'# pychoral: a'  # other\nf'{b  # pychoral: c\n}# pychoral: d'  # pychoral: e";
    let file = project.add(Path::new("a.py"), text.into());
    let found: Vec<_> = project.comments(file).iter().map(|range| &text[range.bytes()]).collect();
    assert_eq!(found, ["# pychoral: c", "# pychoral: e"]);
}

const PIECES: &[&str] = &[
    "f'",
    "t\"",
    "'",
    "\"",
    "'''",
    "{",
    "}",
    "(",
    ")",
    "[",
    "]",
    "*",
    "**",
    ":",
    "=",
    ":=",
    "!r",
    ",",
    ";",
    "\\",
    "\\N{",
    "\n",
    " ",
    "#",
    "é",
    "a",
    "1",
    " for a in b",
    "lambda ",
    "lazy ",
    "import ",
    "type ",
    "def ",
    "except ",
    "match ",
];

/// `$` stands for a block.
const LINES: &[&str] = &[
    "X",
    "return X",
    "a.b = X",
    "X = Y",
    "X += Y",
    "a: X = Y",
    "X: Y",
    "raise X from Y",
    "if X:$",
    "while X:$",
    "with X:$",
    "async with X as b:$",
    "with X, Y:$",
    "for a in X:$",
    "for X in Y:$",
    "try: pass\n except X as e:$",
    "@X\n class C:$",
    "def g(a: X, b=Y) -> X:$",
    "def g(a=X, b):$",
    "def g(a, a):$",
    "async def g(*a: X, b=Y, c, **d):$",
    "def g(*, a=X,):$",
    "def g(*, **a):$",
    "def g(**a, b):$",
    "def g(*a=X):$",
    "def g(X, /, Y):$",
    "with (X as a, Y,):$",
    "with (X) as a.b:$",
    "with (X):$",
    "if X: a\n elif Y: b\n else:$",
    "while a := X:$",
    "for a, X in Y: b\n else:$",
    "try: a\n except X: b\n else: c\n finally:$",
    "try: a\n else:$",
    "class C(X, k=Y):$",
    "assert X, Y",
    "a = yield X",
    "raise X from Y",
    "from .X import (Y as b,)",
    "import X as b, Y",
];

/// Expressions that are plain, or nearly so.
fn nearly_plain() -> impl Strategy<Value = String> {
    const ATOMS: &[&str] =
        &["a", "é", "1", "9223372036854775808", "None", "True", "'s'", r"'\n'", "b''", "f''", "-a", ""];
    const FORMS: &[&str] = &[
        "X.b",
        "X(Y)",
        "X(Y, k=X,)",
        "a(k=X, Y)",
        "a(k=X, k=Y)",
        "a(1=X)",
        "X[Y]",
        "X[Y,]",
        "[X, Y]",
        "(X)",
        "(X,)",
        "(X, Y)",
        "{X: Y}",
        "{X}",
        "await X",
        "X Y",
        "X or Y",
        "X and Y",
        "not X",
        "-X",
        "X ** Y",
        "X * Y",
        "X - Y",
        "X | Y",
        "X < Y",
        "X is not Y",
        "X not in Y",
        "X if Y else X",
        "X, Y",
        "X[:Y]",
        "X[Y:, X]",
        "a(*X, **Y)",
        "a(**X, k=Y)",
        "a(**X, *Y)",
        "f'{X}{Y!r}'",
        "lambda a, b=X: Y",
        "lambda *a: X",
        "[X for a in Y]",
        "{X: Y for a, b in Y if X}",
        "{X for X in Y}",
        "(X for a in Y if X if Y)",
        "a(X for b in Y)",
        "a(X for b in Y, k=1)",
        "{X, Y,}",
        "(a := X)",
    ];
    prop::sample::select(ATOMS).prop_map(str::to_owned).prop_recursive(3, 8, 2, |inner| {
        (prop::sample::select(FORMS), inner.clone(), inner)
            .prop_map(|(form, x, y)| form.replace('X', &x).replace('Y', &y))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_gets_a_tree_or_a_fault_with_ranges_in_it(
        pieces in prop::collection::vec(prop::sample::select(PIECES), 0..10)
    ) {
        let text = pieces.concat();
        match parse_module(&text) {
            Ok(_) => prop_assert!(spellings(&text, |_| true).iter().all(|spelling| !spelling.is_empty())),
            Err(fault) => prop_assert!(text.get(fault.range.bytes()).is_some()),
        }
    }

    #[test]
    fn the_short_cut_gives_the_tree_that_the_parser_gives(
        line in prop::sample::select(LINES),
        x in nearly_plain(),
        y in nearly_plain(),
    ) {
        let text = format!("def f():\n {}\n", line.replace('X', &x).replace('Y', &y).replace(":$", ":\n  pass"));
        let trees = [parse_module, parse_the_long_way].map(|parse| format!("{:?}", parse(&text).ok()));
        prop_assert_eq!(&trees[0], &trees[1], "{}", text);
    }
}

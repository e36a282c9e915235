"""Edits to the tree of an endpoint: those that change one message, and those that change none.

Each takes the tree and a source of chance, and answers whether it found something to edit.
"""

import ast
import itertools


def is_message(node, *methods):
    called = isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr
    return called in (methods or ("com", "select"))


def messages(tree):
    return [node for node in ast.walk(tree) if is_message(node)]


def blocks(tree):
    """The lists of statements inside methods."""
    return [
        block
        for method in methods(tree)
        for node in ast.walk(method)
        for block in (getattr(node, field, None) for field in ("body", "orelse", "finalbody"))
        if isinstance(block, list) and block
    ]


def methods(tree):
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    return [node for owner in classes for node in owner.body if isinstance(node, ast.FunctionDef)]


def parsed(text):
    return ast.parse(text, mode="eval").body


def become(node, other):
    node.__class__, node.__dict__ = type(other), dict(other.__dict__)


def drop(tree, chance):
    if found := messages(tree):
        message = chance.choice(found)
        become(message, message.args[0] if message.args else ast.Constant(0))
    return bool(found)


def repeat(tree, chance):
    if found := messages(tree):
        message = chance.choice(found)
        text = ast.unparse(message)
        become(message, parsed(f"({text}, {text})[1]"))
    return bool(found)


def swap(tree, chance):
    def sole_message(statement):
        """What another role can tell of it."""
        found = messages(statement) if isinstance(statement, ast.Expr | ast.Assign) else []
        if len(found) != 1:
            return None
        call = found[0]
        label = ast.unparse(call.args[0]) if call.args and is_message(call, "select") else None
        return ast.unparse(call.func.value), len(call.args), label

    pairs = [
        (block, position)
        for block in blocks(tree)
        for position, both in enumerate(itertools.pairwise(block))
        if len({*map(sole_message, both), None}) == 3
    ]
    if pairs:
        block, position = chance.choice(pairs)
        block[position : position + 2] = block[position + 1], block[position]
    return bool(pairs)


def relabel(tree, chance):
    sent = [node.args[0] for node in messages(tree) if is_message(node, "select") and node.args]
    labels = sorted({ast.unparse(label) for label in sent})
    if len(labels) > 1:
        label = chance.choice(sent)
        become(label, parsed(chance.choice([other for other in labels if other != ast.unparse(label)])))
    return len(labels) > 1


def rename_locals(tree, _chance):
    for method in methods(tree):
        names = [node for node in ast.walk(method) if isinstance(node, ast.Name)]
        stored = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        stored -= {parameter.arg for parameter in method.args.args}
        for name in names:
            name.id += "_renamed" * (name.id in stored)
    return True


def add_logging(tree, chance):
    for block in blocks(tree):
        block.insert(chance.randrange(len(block)), ast.parse("if __debug__: print('here')").body[0])
    return True


def add_finally(tree, _chance):
    for method in methods(tree):
        guard = ast.parse("try: pass\nfinally: print('done')").body[0]
        guard.body, method.body = method.body, [guard]
    return True


def send_through_helper(tree, _chance):
    for message in [node for node in messages(tree) if node.args]:
        message.args.insert(0, message.func.value)
        message.func = ast.Name(f"_{message.func.attr}")
    for method in ("com", "select"):
        tree.body[1:1] = ast.parse(f"def _{method}(line, thing): line.{method}(thing)").body
    return True


def if_for_match(tree, chance):
    """With the branches in a new order."""
    for number, node in enumerate([node for node in ast.walk(tree) if isinstance(node, ast.Match)]):
        patterns = [getattr(case.pattern, "patterns", [case.pattern]) for case in node.cases]
        is_plain = all(isinstance(part, ast.MatchValue) for parts in patterns for part in parts)
        if not (is_plain and is_message(node.subject, "select")):
            continue
        branches = list(zip(patterns, node.cases, strict=True))
        chance.shuffle(branches)
        chain = []
        for position, (parts, case) in enumerate(branches, 1):
            subject = (
                f"(label{number} := {ast.unparse(node.subject)})"
                if position == len(branches)
                else f"label{number}"
            )
            test = parsed(f"{subject} in [{', '.join(ast.unparse(part.value) for part in parts)}]")
            chain = [ast.If(test, case.body, chain)]
        become(node, chain[0])
    return True


HARMFUL = (drop, repeat, swap, relabel)
HARMLESS = (rename_locals, add_logging, add_finally, send_through_helper, if_for_match)


def edited(source, edits, chance):
    """`None` if one of the edits does not apply."""
    tree = ast.parse(source)
    return ast.unparse(tree) + "\n" if all(edit(tree, chance) for edit in edits) else None

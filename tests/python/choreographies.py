"""Random choreographies, from a seed.

Each role draws numbers from dice of its own, and every line printed holds some. So a message that goes
astray, a branch taken by mistake or two steps out of order all change the output. Now and then a
`select` is left out or two branches share a label: `check` may then refuse the program, but must not
accept it and project it wrongly. Some programs also raise, swallow exceptions, or change a list that
has no role.
"""

import itertools
import random
from dataclasses import dataclass, replace

PRELUDE = """\
import asyncio
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum, Flag, IntEnum, auto

from pychoral import *


class Dice:
    def __init__(self, state):
        self.state = state

    def roll(self, salt=0):
        self.state = (self.state * 1103515245 + 12345 + salt) % 2**31
        return self.state >> 16 & 63


@contextmanager
def noted(number):
    print("enter", number)
    try:
        yield number
    finally:
        print("exit", number)


def stacked(_where):
    stack = ExitStack()
    stack.enter_context(suppress(ZeroDivisionError))
    return stack


def grow(items, item):
    items.append(item % 10)
    return sum(items)


QUIET = suppress(ZeroDivisionError)
PLAN = ([1, 2], {"more": [3]})
LOG = []
"""
DEEPEST = 3
# Each class, with the value of its member number `n`. Many are equal, within a class or across two.
ENUMS = {
    "Enum": lambda n: n,
    "IntEnum": lambda n: "auto()",
    "int, Enum": lambda n: "auto()",
    "str, Enum": lambda n: f"'s{n}'",
    "Flag": lambda n: "auto()",
    "float, Enum": lambda n: f"{n} % 2 + 1",
}


@dataclass(frozen=True)
class Method:
    name: str
    parameters: tuple[str, ...]
    returns: str | None


@dataclass(frozen=True)
class Class:
    name: str
    roles: tuple[str, ...]
    methods: list[Method]


@dataclass(frozen=True)
class Place:
    """Where a statement stands."""

    owner: Class
    returns: str | None
    # The roles that know that they are here, and so may be given work.
    awake: tuple[str, ...]
    depth: int = 0
    # The roles that a `break` or `continue` concerns, inside a loop.
    looping: tuple[str, ...] = ()


def indented(lines):
    return ["    " + line for line in lines or ["pass"]]


class Generator:
    def __init__(self, seed, is_plain):
        self.random = random.Random(seed)
        self.is_plain = is_plain
        self.roles = tuple("ABCDE"[: self.random.randint(2, 5)])
        self.classes = []
        self.labels = 0
        # Small methods that the class at hand has come to need.
        self.helpers = []
        # Most programs are written with care, so that most are accepted.
        self.carelessness = self.random.choice([0, 0, 0.03, 0.1])
        self.recklessness = self.variant([0, 0, 0, 0.04])
        self.is_async = self.extra(0.25)
        self.size = self.variant([0, 0, 1, 3])
        self.enums = (
            [0] if is_plain else self.random.sample(range(len(ENUMS) + 1), self.random.choice([1, 1, 2, 4]))
        )

    def program(self):
        body = [line for _ in range(self.random.randint(1, 3)) for line in self.choreography()]
        for _ in range(3):
            call = self.call_on_new(self.classes[-1], self.roles, self.literal, valued=True)
            body.append(
                f"print(asyncio.run({call.removeprefix('(await ')})" if self.is_async else f"print({call})"
            )
        roles = [f"class {role}(Role): ..." for role in self.roles]
        roles += [f"class G(Group, size={self.size}): ..."] if self.size else []
        labels = [line for kind in self.enums for line in self.enum(kind)]
        return PRELUDE + "\n".join([*roles, *labels, *body]) + "\n"

    def enum(self, kind):
        members = range(self.labels // len(self.enums) + 1)
        if kind == len(ENUMS):
            return [f"Label{kind} = Enum('Label{kind}', {[f'L{n}' for n in members]})"]
        bases, value = list(ENUMS.items())[kind]
        return [f"class Label{kind}({bases}):", *indented([f"L{n} = {value(n)}" for n in members])]

    def extra(self, probability):
        """A chance that a plain program never takes."""
        return not self.is_plain and self.chance(probability)

    def variant(self, choices):
        return choices[0] if self.is_plain else self.random.choice(choices)

    def chance(self, probability):
        return self.random.random() < probability

    def literal(self, role):
        return f"{self.random.randint(0, 9)} @ {role}()"

    def choreography(self):
        roles = tuple(self.random.sample(self.roles, self.random.randint(2, len(self.roles))))
        roles += ("G",) if self.size and self.chance(0.7) else ()
        owner = Class(f"Part{len(self.classes)}", roles, [])
        fields = [
            f"self.dice_{role} = Dice({self.random.randint(1, 999)}) @ {role}()" for role in singles(roles)
        ]
        fields += [f"self.bag_{role} = [] @ {role}()" for role in singles(roles)]
        fields += ["self.dice_G = G.each(Dice, G.index())"] if "G" in roles else []
        for one, other in itertools.combinations(sorted(roles), 2):
            fields.append(f"self.{one}{other} = SymChannel[object, {one}, {other}]()")
        lines = ["def __init__(self):", *indented([*fields, "self.count = 0"])]
        count = self.random.randint(1, 3)
        for number in range(count):
            lines += self.method(owner, f"step{number}", must_return=number == count - 1)
        self.classes.append(owner)
        lines += [line for helper in self.helpers for line in helper]
        self.helpers = []
        return [f"class {owner.name}(Ch{len(roles)}[{', '.join(roles)}]):", *indented(lines)]

    def method(self, owner, name, must_return):
        parameters = tuple(self.random.sample(singles(owner.roles), self.random.randint(0, 2)))
        returns = self.random.choice(singles(owner.roles)) if must_return or self.chance(0.5) else None
        place = Place(owner, returns, owner.roles)
        body = [f"v_{role} = {self.literal(role)}" for role in singles(owner.roles) if role not in parameters]
        body += ["tally = 0", *self.block(place, most=5)]
        body += self.leave_method(place) if returns else []
        owner.methods.append(Method(name, parameters, returns))
        signature = "".join(f", v_{role}: At[int, {role}]" for role in parameters)
        result = f"At[int, {returns}]" if returns else "None"
        return [f"{'async ' * self.is_async}def {name}(self{signature}) -> {result}:", *indented(body)]

    def block(self, place, most=2):
        return [line for _ in range(self.random.randint(1, most)) for line in self.statement(place)]

    def statement(self, place):
        role = self.random.choice(
            singles(place.owner.roles if self.chance(self.carelessness) else place.awake)
        )
        if place.depth < DEEPEST and self.chance(0.6 - 0.15 * place.depth):
            compounds = [
                self.choice,
                self.choice,
                self.loop,
                self.loop,
                self.counted,
                self.guarded,
                self.twins,
            ]
            return self.random.choice(compounds)(replace(place, depth=place.depth + 1), role)
        if place.owner.methods and place.awake == place.owner.roles and self.chance(0.15):
            return [self.call_on_self(place, self.random.choice(place.owner.methods), 1)]
        # These have no role, so they are kept by whichever roles use them.
        if self.chance(0.2 if place.awake == place.owner.roles else self.carelessness):
            return [self.random.choice(["tally += 1", "self.count += tally + 1"])]
        if "G" in place.awake and self.chance(0.15):
            return [f"G.each(print, 'G', G.index(), {self.parts(place, role, 1)})"]
        if self.extra(0.05):
            return ["print('chosen')" if len(place.awake) < len(place.owner.roles) else "pass"]
        value = self.value(place, role)
        if (peers := [peer for peer in singles(place.awake) if peer != role]) and self.extra(0.08):
            return self.paired(place, role, value, self.random.choice(peers))
        if self.extra(self.recklessness):
            return self.reckless(place, role, value)
        forms = [f"print('{role}', {value})", f"v_{role} = {value}", f"v_{role} += {value}"]
        return [self.random.choice([*forms, forms[0], f"self.dice_{role}.state += {value}"])]

    def helper(self, parameters, body, is_async=False):
        name = f"helper{len(self.helpers)}"
        heading = f"{'async ' * is_async}def {name}({', '.join(['self', *parameters])}):"
        self.helpers.append([heading, *indented(body)])
        return f"self.{name}"

    def paired(self, place, role, value, peer):
        """Uses a tuple with a part at each of two roles."""
        name, pair = f"pair_{role}{peer}", f"({value}, {self.value(place, peer)})"
        if place.awake == place.owner.roles and self.chance(0.5):
            line = channel(role, peer)
            swap = self.helper(["pair"], [f"return {line}.com(pair[1]), {line}.com(pair[0])"])
            pair = f"{swap}({pair})"
        uses = [f"v_{role}, v_{peer} = {name}", f"print('{peer}', {name}[1])"]
        return self.random.choice([[f"{name} = {pair}", *uses], [f"print('{role}', {pair}[0])"]])

    def reckless(self, place, role, value):
        shared = self.random.choice(["LOG", "PLAN[0]", "PLAN[1]['more']"])
        manager = self.random.choice(["QUIET", f"stacked(v_{role})"])
        risky = f"print('{role}', 60 // (({value}) % 3), {self.value(place, role)})"
        return self.random.choice(
            [
                [f"if ({value}) % 16 == 0:", f"    raise KeyError(v_{role})"],
                [f"assert ({value}) % 16"],
                [f"print('{role}', grow({shared}, {value}))"],
                [f"with {manager}:", *indented([risky, *self.block(replace(place, depth=DEEPEST), most=1)])],
                [f"with {manager}:", f"    {risky}"],
            ]
        )

    def parts(self, place, hub, depth):
        """An `Each`, made from a value at `hub`."""
        value, line = self.value(place, hub, depth), channel(hub, "G")
        dealt = self.random.choice([f"{line}.broadcast({value})", f"{line}.scatter([{value}] * G.size())"])
        return f"G.each(Dice.roll, self.dice_G, {dealt})"

    def awaited(self, call):
        return f"(await {call})" if self.is_async else call

    def value(self, place, role, depth=2):
        def part(role):
            return self.value(place, role, depth - 1)

        others = [other for other in singles(place.awake) if other != role]
        leaves = [f"v_{role}", f"self.dice_{role}.roll()", f"self.dice_{role}.state % 7"]
        leaves += [f"(tally @ {role}())", f"(self.count @ {role}())"] if self.chance(0.2) else []
        if depth == 0 or self.chance(0.2):
            return self.random.choice(leaves)
        if "G" in place.awake and self.chance(0.1):
            parts = self.parts(place, self.random.choice([role, *others]), depth - 1)
            return f"{channel(role, 'G')}.gather({parts})[-1]"
        if self.is_async and self.chance(0.05):
            return self.awaited(f"asyncio.sleep(0, {part(role)})")
        if others and self.chance(0.45):
            sender = self.random.choice(others)
            if self.extra(0.1):
                return f"sum({channel(sender, role)}.com(self.bag_{sender}))"
            return f"{channel(sender, role)}.com({self.value(place, sender, depth - self.chance(0.7))})"
        methods = [method for method in place.owner.methods if method.returns == role]
        if methods and place.awake == place.owner.roles and self.chance(0.15):
            return self.call_on_self(place, self.random.choice(methods), depth - 1)
        callees = [callee for callee in self.classes if len(singles(callee.roles)) <= len(others) + 1]
        callees = [callee for callee in callees if "G" in place.awake or "G" not in callee.roles]
        if callees and self.chance(0.1):
            return self.call_on_new(self.random.choice(callees), (role, *others), part, valued=role)
        forms = [
            "({} + {})",
            "max({}, {})",
            "self.dice_ROLE.roll({} - {})",
            "[{}, {}][1]",
            "(v_ROLE := {} ^ {})",
        ]
        forms += [] if self.is_plain else ["grow(self.bag_ROLE, {} + {})"]
        return self.random.choice(forms).replace("ROLE", role).format(part(role), part(role))

    def call_on_self(self, place, method, depth):
        arguments = [self.value(place, role, depth) for role in method.parameters]
        callee = f"self.{method.name}"
        if self.extra(0.3):
            names = [f"v_{role}" for role in method.parameters]
            call = self.awaited(f"action({', '.join(names)})")
            arguments.insert(0, callee)
            callee = self.helper(["action", *names], [f"return {call}"], self.is_async)
        return self.awaited(f"{callee}({', '.join(arguments)})")

    def call_on_new(self, callee, available, argument, valued):
        """Calls the last method of `callee` with its roles played by some of `available`."""
        method = callee.methods[-1]
        receiver = self.random.choice(available) if valued is True else valued
        rest = self.random.sample(
            [role for role in available if role != receiver], len(singles(callee.roles)) - 1
        )
        cast = {
            formal: receiver if formal == method.returns else rest.pop() for formal in singles(callee.roles)
        }
        cast |= {"G": "G"} if "G" in callee.roles else {}
        arguments = ", ".join(argument(cast[formal]) for formal in method.parameters)
        return self.awaited(f"{callee.name}[{', '.join(cast.values())}]().{method.name}({arguments})")

    def audience(self, place, decider, everyone=False):
        """The place that a choice of `decider` leads to, with those who will be told of it."""
        told = [role for role in place.awake if role == decider or everyone or self.chance(0.7)]
        return replace(place, awake=tuple(told) if singles(told) else (decider, *told))

    def tell(self, place, decider):
        self.labels += not self.chance(self.carelessness)
        told = [role for role in place.awake if role != decider and not self.chance(self.carelessness)]
        member, kind = divmod(self.labels, len(self.enums))
        label = f"Label{self.enums[kind]}.L{member}"
        return [f"{channel(decider, role)}.select({label} @ {decider}())" for role in told]

    def jump(self, place):
        """An early exit that concerns no role but those awake, or nothing."""
        jumps = []
        if place.looping and set(place.looping) <= set(place.awake):
            jumps += [["break"], ["continue"]]
        if place.awake == place.owner.roles:
            jumps.append(self.leave_method(place))
        return self.random.choice(jumps) if jumps and self.chance(0.35) else []

    def leave_method(self, place):
        return [f"return {self.value(place, place.returns)}" if place.returns else "return"]

    def branch(self, place, decider):
        selects = self.tell(place, decider)
        if selects and place.awake == place.owner.roles and self.extra(0.05):
            selects = [f"{self.helper([], selects)}()"]
        return indented(selects + self.block(place) + self.jump(place))

    def choice(self, place, decider):
        subject, inner = self.value(place, decider), self.audience(place, decider)
        if self.chance(0.2):
            cases = [[f"case {pattern}:", *self.branch(inner, decider)] for pattern in ("0", "1 | 2", "_")]
            return [f"match ({subject}) % 4:", *indented([line for case in cases for line in case])]
        lines = [f"if ({subject}) % 2:", *self.branch(inner, decider)]
        while self.chance(0.2):
            lines += [f"elif self.dice_{decider}.roll() % 2:", *self.branch(inner, decider)]
        # With no `else`, the branch merges against the code that follows.
        return lines + (
            self.tell(inner, decider) if self.chance(0.4) else ["else:", *self.branch(inner, decider)]
        )

    def twins(self, place, decider):
        """Branches that start alike, so that no role need be told until they part."""
        alike = indented(self.block(place))
        endings = [self.branch(place, decider) for _ in range(2)] if self.chance(0.5) else [[], []]
        return [f"if {self.value(place, decider)} % 2:", *alike, *endings[0], "else:", *alike, *endings[1]]

    def loop(self, place, decider, is_told=True):
        inner = self.audience(place, decider)
        body = replace(inner, looping=inner.awake)
        # A loop that is entered with no label cannot start with a message.
        helpers = inner if is_told and self.chance(0.6) else replace(inner, awake=(decider,))
        subject = f"self.dice_{decider}.roll({self.value(helpers, decider, 1)})"
        heading = self.random.choice([f"for _ in range({subject} % 3):", f"while {subject} % 2:"])
        skip = [f"if self.dice_{decider}.roll() % 4 == 0:", "    continue"]
        skip = skip if len(helpers.awake) == 1 and self.chance(0.4) else []
        if self.chance(0.2):
            heading, skip = (
                "while True:",
                [f"if {subject} % 2:", *indented([*self.tell(inner, decider), "break"])],
            )
            return [heading, *indented(skip + self.tell(inner, decider) + self.block(body))]
        # A round that starts with another loop needs no label of its own.
        if place.depth < DEEPEST and self.chance(0.15):
            rounds = self.loop(replace(body, depth=place.depth + 1), decider, is_told=False)
        else:
            rounds = self.tell(inner, decider) + self.block(body)
        lines = [heading, *indented(skip + rounds)]
        if any(line.strip() == "break" for line in rounds) or self.chance(0.3):
            return [*lines, "else:", *self.branch(inner, decider)]
        return lines + self.tell(inner, decider)

    def counted(self, place, _role):
        inner = replace(place, looping=place.awake)
        rounds = self.variant(["range(2)", "range(2)", "tuple(PLAN[0])", "PLAN[1]['more'][:2]"])
        lines = [f"for round{place.depth} in {rounds}:", *indented(self.block(inner))]
        if self.chance(0.4):
            flag = self.random.choice([f"round{place.depth}", "tally", "self.count"])
            lines += indented([f"if {flag} % 2:", *indented(self.block(inner) + self.jump(inner))])
        return lines + (["else:", *indented(self.block(place))] if self.chance(0.2) else [])

    def guarded(self, place, role):
        dice = f"self.dice_{role}.roll()"
        if self.chance(0.4):
            return [
                f"with noted({self.value(place, role)}):",
                *indented(self.block(place) + self.jump(place)),
            ]
        if self.chance(0.5):
            # After an exception, a role's dice depend on how far it had got.
            shown = f"0 @ {role}()" if self.recklessness else dice
            return ["try:", *indented(self.block(place)), "finally:", f"    print('finally', {shown})"]
        inner = self.audience(place, role)
        if (peers := [peer for peer in singles(place.awake) if peer != role]) and self.extra(0.5):
            peer = self.random.choice(peers)
            reply = self.value(replace(place, awake=(role, peer)), peer)
            attempt = [
                "try:",
                f"    v_{role} = {channel(role, peer)}.com({reply}, timeout=100)",
                "except (PeerFailed, TimeoutError):",
            ]
            # A peer's failure, once caught, has no match in one thread.
            if not self.recklessness:
                return [*attempt, *self.branch(inner, role), "else:", *self.branch(inner, role)]
        attempt = ["try:", f"    v_{role} = 60 // ({dice} % 2)", "except ZeroDivisionError:"]
        return [*attempt, *self.branch(inner, role), "else:", *self.branch(inner, role)]


def singles(roles):
    return [role for role in roles if role != "G"]


def channel(one, other):
    return "self." + "".join(sorted([one, other]))


def generate(seed, *, is_plain=False):
    """A plain program has only messages, labels and control flow, and no group, `async` or deadline."""
    return Generator(seed, is_plain).program()

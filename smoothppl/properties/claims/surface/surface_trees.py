"""Random surface programs with every form of sugar, as trees of tuples.

A tree is `(kind, *parts)`; `surface_meaning.py` has a case for each kind. Names come from small
pools, one for each sort of value, so that they often hide one another. Every vector has the
elements 0, 1 and 2. The parameters `t`, `sigma` and `mu` and the data `d` are never hidden.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

from smoothppl.properties.generation.choices import Choices

Tree: TypeAlias = tuple[Any, ...]
Names: TypeAlias = frozenset[str]

# Some look like the names that the expansion makes up, and some are those of the prelude's formals.
_POOLS = {
    "number": ("x", "s", "a", "x_1", "s_2", "operand_3", "pi"),
    "whole": ("i", "j", "k"),
    "vector": ("v", "w"),
    "function": ("f", "softplus"),
}
_SIGNATURES = {
    "f": ("number",),
    "g": ("number", "number"),
    "h": ("whole", "number"),
    "again": ("function", "number"),
    "dot": ("vector",),
    "c": (),
    "softplus": ("number",),
}
_FIXED = {"abs": 1, "min": 2, "max": 2, "tanh": 1, "sigmoid": 1, "neg": 1, "(+)": 2, "(*)": 2}
_ORDER = ("<", ">", "<=", ">=")
_LINE = ("normal", "logistic", "cauchy", "laplace")

T, SIGMA = ("name", "t"), ("name", "sigma")


def literal(value: float) -> Tree:
    return ("negate", literal(-value)) if value < 0 else ("number", Fraction(value))


def call(name: str, *arguments: Tree) -> Tree:
    return ("call", ("name", name), arguments)


def surface_tree(choices: Choices, size: int = 22) -> Tree:
    """("program", declarations, goal, term)"""
    grower = _Grower(choices, size)
    declarations = grower.declarations()
    goal = choices.pick(("", "maximise", "minimise", "maximize", "minimize"))
    return "program", declarations, goal, grower.block(frozenset({"pi", "softplus", "mu", "d"}), 3)


class _Grower:
    """Each method makes a tree of one sort, in which only the `names` are free."""

    def __init__(self, choices: Choices, size: int) -> None:
        self.choices, self.fuel = choices, size

    def one_of(self, leaves: int, *options: Callable[[], Tree]) -> Tree:
        """One of `options`. Once the fuel is spent, one of the first `leaves`."""
        self.fuel -= 1
        weights = [1 if k < leaves else 2 * (self.fuel > 0) for k in range(len(options))]
        return options[self.choices.weighted(weights)]()

    def any_of(self, *options: Callable[[], Tree]) -> Tree:
        return self.choices.pick(options)()

    def quarter(self, low: int = -6, high: int = 8) -> Tree:
        return literal(self.choices.pick(sorted(range(low, high + 1), key=abs)) / 4)

    def small(self, count: int = 4) -> Tree:
        return literal(self.choices.below(count))

    def bound(self, sort: str, names: Names, *others: str) -> str:
        return self.choices.pick([*others, *(name for name in _POOLS[sort] * 2 if name in names)])

    def declarations(self) -> tuple[Tree, ...]:
        pick, none = self.choices.pick, frozenset[str]()
        lists = (
            lambda: ("list", (self.small(), self.whole(none, d=False), self.small())),
            lambda: ("list", (self.small(), call("repeat", literal(2), self.small()))),
        )
        two = ("list", (("slice", "d", literal(1), literal(3)), self.quarter()))
        ranges = (None, (literal(-2), literal(2)), (literal(2), literal(3)))
        return (
            ("data", "d", self.any_of(*lists)),
            (
                "param",
                "t",
                None,
                "real",
                bounds := pick(ranges),
                None if bounds else self.quarter(),
            ),
            ("param", "sigma", None, "pos", *pick(((None, self.quarter(1)), (ranges[2], None)))),
            (
                "param",
                "mu",
                call("len", ("name", "d")),
                "real",
                None,
                pick((None, two, self.real())),
            ),
        )

    # ── Constants ──

    def whole(self, names: Names, *, decides: bool = False, d: bool = True) -> Tree:
        """With `decides` it may have an `if`, so it must stand where it is never smoothed."""

        def part() -> Tree:
            return self.whole(names, decides=decides, d=d)

        def name() -> Tree:
            found = [name for name in _POOLS["whole"] if name in names]
            return ("name", self.choices.pick(found)) if found else self.small()

        def exact() -> Tree:
            return self.whole(names, decides=True, d=d)

        def decided() -> Tree:
            operands = [part() for _ in range(self.choices.pick((2, 3)))]
            signs = [self.choices.pick((*_ORDER, "==", "!=")) for _ in operands[1:]]
            guard: Tree = ("chain", operands, signs, [True] * len(signs))
            if joiner := self.choices.pick(("", "&&", "||")):
                guard = (joiner, guard, ("chain", [part(), part()], ["<"], [True]))
            return "if", guard, part(), part()

        def bound_in() -> Tree:
            i = self.choices.pick(_POOLS["whole"])
            inner = self.whole(names | {i}, decides=decides, d=d)
            if self.choices.chance(0.5):
                return "block", (("let", i, (), part()),), inner
            return "sum", i, self.small(2), self.small(), inner

        return self.one_of(
            4,
            self.small,
            name,
            name,
            lambda: ("index", "d", self.position(names)) if d else self.small(),
            lambda: ("infix", self.choices.pick("+-*"), part(), part()),
            lambda: call("floor", ("infix", "/", exact(), literal(2))),
            lambda: decided() if decides else ("negate", part()),
            bound_in,
        )

    def position(self, names: Names, count: int = 3) -> Tree:
        if self.choices.chance(0.5) and self.fuel > -10:
            return call("mod", self.whole(names, decides=True), literal(count))
        return self.small(count)

    def real(self) -> Tree:
        """A constant that need not be whole."""
        d, above = ("name", "d"), self.quarter(1)
        return self.choices.pick(
            (
                above,
                *(call(name, d) for name in ("mean", "sd", "len")),
                *(call(name, above) for name in ("sqrt", "lgamma")),
                call("normal_quantile", literal(0.75)),
                call("sqrt", ("infix", "*", call("exp", above), call("inv", literal(3)))),
                call("lgamma", call("neg", call("log", literal(0.25)))),
                call("lgamma", call("times", literal(3), call("max", above, literal(1)))),
                call("sqrt", ("power", above, literal(-3))),
                ("power", above, literal(1.5)),
                ("power", literal(0), literal(0.5)),
            )
        )

    # ── Terms ──

    def number(self, names: Names) -> Tree:
        def part() -> Tree:
            return self.number(names)

        def infix() -> Tree:
            return "infix", self.choices.pick("+-*"), part(), part()

        def fixed() -> Tree:
            name = self.choices.pick(list(_FIXED))
            return call(name, *(part() for _ in range(_FIXED[name])))

        def total() -> Tree:
            i, first = self.choices.pick(_POOLS["whole"]), self.position(names, 2)
            return "sum", i, first, self.position(names, 4), self.number(names | {i})

        def conditional() -> Tree:
            return "if", self.guard(names), part(), part()

        def previous() -> Tree:
            """The branch that is ruled out has no such element."""
            k = self.position(names)
            before = "index", self.bound("vector", names, "mu"), ("infix", "-", k, literal(1))
            return "if", ("chain", [k, literal(0)], ["=="], [True]), part(), ("lazy", before)

        return self.one_of(
            6,
            self.quarter,
            lambda: self.choices.pick((T, SIGMA)),
            lambda: ("name", self.bound("number", names)),
            lambda: ("name", self.bound("number", names)),
            lambda: ("index", self.bound("vector", names, "mu", "d"), self.position(names)),
            lambda: self.draw(names),
            *(infix, infix, fixed, total, conditional, conditional, previous),
            lambda: self.draw(names),
            lambda: self.use(names),
            lambda: self.use(names),
            lambda: self.block(names, 1),
            lambda: self.any_of(self.real, lambda: self.whole(names)),
            lambda: self.power(names),
            lambda: self.choices.pick((("negate", p := part()), call("times", literal(3), p))),
            lambda: ("infix", "/", part(), self.positive(names)),
            lambda: ("call", self.function(names), (part(),)),
        )

    def varying(self, names: Names) -> Tree:
        """A number that is surely not a constant."""
        return T if self.choices.chance(0.3) else ("infix", "+", self.number(names), T)

    def positive(self, names: Names) -> Tree:
        return self.one_of(
            4,
            lambda: self.quarter(1),
            lambda: SIGMA,
            lambda: ("draw", "exponential", ()),
            lambda: ("draw", "gamma", (self.quarter(1),)),
            lambda: call("exp", call("tanh", self.number(names))),
        )

    def power(self, names: Names) -> Tree:
        base = "infix", "*", self.positive(names), SIGMA
        return self.any_of(
            lambda: ("power", self.number(names), ("exactly", self.position(names, 4))),
            lambda: ("power", base, literal(self.choices.pick((-1, -2, 0.5, -1.25)))),
            lambda: ("power", self.positive(names), call("tanh", self.varying(names))),
            lambda: call(self.choices.pick(("sqrt", "log", "inv")), base),
        )

    def draw(self, names: Names) -> Tree:
        def family() -> str:
            return self.choices.pick(_LINE)

        def ends() -> tuple[Tree, Tree]:
            low = self.choices.pick((literal(0), literal(-1), self.varying(names)))
            if low[0] in ("number", "negate"):
                return low, self.choices.pick((literal(1), literal(2.5), self.positive(names)))
            return low, self.number(names)

        def chance() -> Tree:
            p = self.choices.pick((self.quarter(0, 4), call("sigmoid", self.number(names))))
            return ("infix", "-", literal(1), p) if self.choices.chance(0.3) else p

        return self.one_of(
            2,
            lambda: ("draw", family(), ()),
            lambda: ("draw", self.choices.pick(("exponential", "uniform", "lognormal")), ()),
            lambda: ("draw", family(), (self.number(names), self.positive(names))),
            lambda: ("draw", "lognormal", (call("tanh", self.number(names)), self.positive(names))),
            lambda: ("draw", "uniform", ends()),
            lambda: ("draw", "bernoulli", (chance(),)),
            lambda: ("transform", family(), self.function(names)),
        )

    def guard(self, names: Names) -> Tree:
        """Its last part says which comparisons are decided before the program runs."""
        decides = self.choices.chance(0.35)

        def chain(has_equality: bool) -> Tree:
            count = self.choices.pick((2, 2, 3))
            if not decides:
                sides = [self.number(names) if self.choices.chance(0.7) else self.small(2)
                         for _ in range(count)]  # fmt: skip
                signs = [self.choices.pick(_ORDER) for _ in sides[1:]]
                return "chain", sides, signs, [False] * len(signs)
            known = [(has_equality and k < 2) or self.choices.chance(0.5) for k in range(count)]
            sides = [self.whole(names) if k else self.varying(names) for k in known]
            signs = [self.choices.pick(_ORDER) for _ in sides[1:]]
            signs[0] = self.choices.pick(("==", "!=")) if has_equality else signs[0]
            return "chain", sides, signs, [known[k] and known[k + 1] for k in range(count - 1)]

        links = [chain(decides and k == 0) for k in range(self.choices.pick((1, 1, 2, 3)))]
        guard = links.pop()
        for link in links:
            pair = (link, guard) if self.choices.chance(0.5) else (guard, link)
            guard = (self.choices.pick(("&&", "||")), *pair)
        return guard

    def function(self, names: Names) -> Tree:
        """Of one number."""
        x, y = (self.choices.pick(_POOLS["number"]) for _ in range(2))
        two = self.choices.pick([n for n in ("max", "(+)", "(*)", "g") if n != "g" or n in names])
        return self.one_of(
            2,
            lambda: ("name", self.choices.pick(("neg", "tanh", "abs"))),
            lambda: ("name", self.bound("function", names)),
            lambda: ("fun", (x,), self.number(names | {x})),
            lambda: ("call", ("fun", (x, y), self.number(names | {x, y})), (self.number(names),)),
            lambda: call(two, self.number(names)),
            lambda: ("if", self.guard(names), ("name", "neg"), ("name", "tanh")),
        )

    def argument(self, sort: str, names: Names) -> Tree:
        if sort != "vector":
            return {"number": self.number, "whole": self.whole, "function": self.function}[sort](
                names
            )
        vector = self.bound("vector", names, "mu", "d")
        lists = ("list", (("slice", "d", literal(1), literal(3)), self.quarter()))
        return self.choices.pick(
            (("name", vector), ("slice", vector, literal(0), literal(3)), lists)
        )

    def use(self, names: Names, name: str = "") -> Tree:
        name = name or self.choices.pick([name for name in _SIGNATURES if name in names])
        arguments = [self.argument(sort, names) for sort in _SIGNATURES[name]]
        return call(name, *arguments) if arguments else ("name", name)

    # ── Statements ──

    def block(self, names: Names, most: int) -> Tree:
        """Its term uses what each statement binds, as a random one seldom would."""
        statements, uses = [], []
        for _ in range(1 + self.choices.below(most)):
            statement, names, name = self.statement(names, top=True)
            statements.append(statement)
            uses.append(name)
        self.fuel += 2 * most
        term = self.number(names)
        for name in uses:
            used: Tree = (
                ("index", name, self.small(3)) if name in _POOLS["vector"] else ("name", name)
            )
            term = "infix", "+", self.use(names, name) if name in _SIGNATURES else used, term
        return "block", tuple(statements), term

    def statement(self, names: Names, top: bool = False) -> tuple[Tree, Names, str]:
        """A statement, the names after it, and one that it binds. A loop holds no `def`."""
        pick = self.choices.pick
        x, i, v = (pick(_POOLS[sort]) for sort in ("number", "whole", "vector"))
        kinds = ("number", "whole", "function", "vector", "element", "loop", *["def"] * 4 * top)
        match pick(kinds if self.fuel > -5 else kinds[:1]):
            case "whole":
                return ("let", i, (), self.whole(names)), names | {i}, i
            case "function":
                f, formals = pick((("f", (x,)), ("g", (x, pick(_POOLS["number"])))))
                return ("let", f, formals, self.number(names | {*formals})), names | {f}, f
            case "element" if v in names:
                return ("element", v, self.position(names), self.number(names)), names, v
            case "vector" | "element":
                value = self.number(names | {i})
                if self.choices.chance(0.4):  # each element but the first uses the one before
                    before = ("lazy", ("index", v, ("infix", "-", ("name", i), literal(1))))
                    first = ("chain", [("name", i), literal(0)], ["!="], [True])
                    value = "infix", "+", value, ("if", first, before, T)
                return ("vector", v, i, literal(0), literal(3), value), names | {v}, v
            case "loop":
                self.fuel -= 2
                inner, body = names | {i}, []
                for _ in range(1 + self.choices.below(2)):
                    statement, inner, _ = self.statement(inner)
                    body.append(statement)
                state = "infix", "+", ("name", self.bound("number", inner)), self.number(inner)
                body.append(("let", x, (), state))
                loop = "for", i, self.small(2), literal(pick((2, 3))), tuple(body)
                return loop, names | ((inner | {x}) - {i}), x
            case "def":
                return self.definition(names)
        return ("let", x, (), self.number(names)), names | {x}, x

    def definition(self, names: Names) -> tuple[Tree, Names, str]:
        name = self.choices.pick(list(_SIGNATURES))
        formals = tuple(self.choices.pick(_POOLS[sort]) for sort in _SIGNATURES[name])
        inner = names | {*formals}
        if name in formals or not self.choices.chance(0.5):
            return ("def", name, formals, None, self.number(inner)), names | {name}, name
        bound, again = (self.small(), self.number(inner)), self.use(inner | {name}, name)
        body = (
            "if",
            self.guard(inner),
            self.number(inner),
            ("infix", "+", self.number(inner), again),
        )
        return ("def", name, formals, bound, body), names | {name}, name

"""A straight line of machine operations, and the algebra that keeps it short.

A number is a `Scaled`: a constant times the result of an operation. Signs and constant factors are
carried in that way until something needs them multiplied out, equal operations are made once, and
constants are folded. No rule turns a NaN into a number.
"""

import math
from collections.abc import Iterable

Scaled = tuple[float, int]

# How often a result changes.
CONSTANT, PER_BATCH, PER_SAMPLE = range(3)

# The operation whose result is 1, so that (c, UNIT) is the constant c.
UNIT = 0
ZERO: Scaled = (0.0, UNIT)
ONE: Scaled = (1.0, UNIT)

# Factors are carried only within this ratio of 1, so that they do not move where floats overflow.
_MODEST = 1e30


class Tape:
    """Operation i is `kinds[i]` of the results `operands[i]`; `routines` says what each kind does.

    `inputs` holds the value of a "const" and the index of a "param" or a "sample". `times[i]` is
    the first node of the graph after which i can run, which orders the work for the cache.
    """

    def __init__(self) -> None:
        self.kinds: list[str] = []
        self.operands: list[tuple[int, ...]] = []
        self.stages: list[int] = []
        self.times: list[int] = []
        self.inputs: dict[int, float] = {}
        self.now = 0
        self._made: dict[tuple[str, object], int] = {}
        self.constant(1.0)

    def source(self, kind: str, value: float, stage: int) -> int:
        index = self._made.setdefault((kind, value), len(self.kinds))
        if index == len(self.kinds):
            self._append(kind, (), stage, 0)
            self.inputs[index] = value
        return index

    def constant(self, value: float) -> int:
        return self.source("const", value, CONSTANT)

    def operation(self, kind: str, *operands: int) -> int:
        index = self._made.setdefault((kind, operands), len(self.kinds))
        if index == len(self.kinds):
            stage, time = PER_SAMPLE if kind == "spread" else PER_BATCH, self.now
            for operand in operands:
                if self.stages[operand] > stage:
                    stage = PER_SAMPLE
                if self.times[operand] > time:
                    time = self.times[operand]
            self._append(kind, operands, stage, time)
        return index

    def _append(self, kind: str, operands: tuple[int, ...], stage: int, time: int) -> None:
        self.kinds.append(kind)
        self.operands.append(operands)
        self.stages.append(stage)
        self.times.append(time)

    def plain(self, x: Scaled) -> int:
        """The operation whose result is `x`, factor and all."""
        factor, index = x
        if index == UNIT:
            return self.constant(factor)
        if factor == 1:
            return index
        if factor == -1:
            return self.operation("neg", index)
        return self.operation("mul", self.constant(factor), index)

    def apply(self, kind: str, *operands: Scaled) -> Scaled:
        return 1.0, self.operation(kind, *map(self.plain, operands))

    def scale(self, constant: float, x: Scaled) -> Scaled:
        factor = constant * x[0]
        if x[1] == UNIT or 1 / _MODEST < abs(factor) < _MODEST:
            return factor, x[1]
        return self.apply("mul", (constant, UNIT), x)

    def mul(self, x: Scaled, y: Scaled) -> Scaled:
        if x[1] > y[1]:
            x, y = y, x
        if x[1] == UNIT:
            return self.scale(x[0], y)
        return self.scale(x[0], (y[0], self.operation("mul", x[1], y[1])))

    def add(self, x: Scaled, y: Scaled) -> Scaled:
        if x[1] > y[1]:
            x, y = y, x
        (a, i), (b, j) = x, y
        if j == UNIT:
            return a + b, UNIT
        if i == j:
            return self.scale(a + b, (1.0, i))
        if i == UNIT and a == 0:
            return y
        if i == UNIT and abs(b) == 1:
            return b, self.operation("add", self.constant(a * b), j)
        if i != UNIT and abs(a) == abs(b):
            return a, self.operation("add" if a == b else "sub", i, j)
        if abs(b) == 1:
            (a, i), (b, j) = y, x
        if i != UNIT and abs(a) == 1:
            return a, self.operation("muladd", self.constant(a * b), j, i)
        return 1.0, self.operation("muladd", self.constant(b), j, self.plain((a, i)))

    def total(self, terms: Iterable[Scaled]) -> Scaled:
        """The sum, in whichever order is cheapest: like terms first, then as they become known."""
        factors: dict[int, float] = {}
        for factor, index in terms:
            factors[index] = factors.get(index, 0.0) + factor
        result = ZERO
        for index in sorted(factors, key=lambda i: (self.stages[i], self.times[i])):
            result = self.add(result, self.scale(factors[index], (1.0, index)))
        return result

    def inv(self, x: Scaled) -> Scaled:
        if x[1] == UNIT:
            return 1 / x[0] if x[0] else math.nan, UNIT
        return 1 / x[0], self.operation("inv", x[1])

    def reciprocal(self, x: Scaled) -> Scaled:
        """`inv` where something else answers for 0, which saves a test."""
        if x[1] == UNIT or ("inv", (x[1],)) in self._made:
            return self.inv(x)
        return 1 / x[0], self.operation("reciprocal", x[1])

    def exp(self, x: Scaled) -> Scaled:
        if x[1] == UNIT and x[0] < 709:
            return math.exp(x[0]), UNIT
        return self.apply("exp", x)

    def log(self, x: Scaled) -> Scaled:
        if x[1] == UNIT:
            return math.log(x[0]) if x[0] > 0 else math.nan, UNIT
        return self.apply("log", x)

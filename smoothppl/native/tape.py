"""A straight line of machine operations, and the algebra that keeps it short.

A number is a `Scaled`: a constant times the result of an operation. Signs and constant factors are
carried in that way until something needs them multiplied out, equal operations are made once, and
constants are folded. No rule turns a NaN into a number.
"""

import math
from collections.abc import Iterable

from smoothppl.native.elementary import LOG2_E

Scaled = tuple[float, int]

# A stage says how often a result changes. That of an operation is the `|` of its operands' stages.
BY_SAMPLE, BY_ROW = 2, 4
CONSTANT = 0
PER_BATCH = 1
PER_SAMPLE = PER_BATCH | BY_SAMPLE
PER_ROW = PER_BATCH | BY_ROW
PER_BOTH = PER_SAMPLE | PER_ROW

# These add up the rows: all of them, or those of each element of a vector.
SUMS = ("total", "scatter")

# The operation whose result is 1, so that (c, UNIT) is the constant c.
UNIT = 0
ZERO: Scaled = (0.0, UNIT)
ONE: Scaled = (1.0, UNIT)

# Factors are carried only within this ratio of 1, so that they do not move where floats overflow.
_MODEST = 1e30


class Tape:
    """Operation i is `kinds[i]` of the results `operands[i]`; `routines` says what each kind does.

    `inputs` holds the value of a "const" and the index of a "param", a "sample" or a "column".
    `times[i]` is the first node of the graph after which i can run, which orders the work for the
    cache. `rows` holds the number of rows of each of the `SUMS`.

    A "vector" and a "scatter" have several results side by side, and `lengths` says how many.
    `members` gives the owner and the position of each of those: an "element", which copies its
    operand into a vector, or a "part" of a scatter. A "vector" and a "part" compute nothing.
    """

    def __init__(self) -> None:
        self.kinds: list[str] = []
        self.operands: list[tuple[int, ...]] = []
        self.stages: list[int] = []
        self.times: list[int] = []
        self.inputs: dict[int, float] = {}
        self.rows: dict[int, int] = {}
        self.lengths: dict[int, int] = {}
        self.members: dict[int, tuple[int, int]] = {}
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
                stage |= self.stages[operand]
                if self.times[operand] > time:
                    time = self.times[operand]
            self._append(kind, operands, stage & ~BY_ROW if kind in SUMS else stage, time)
        return index

    def _append(self, kind: str, operands: tuple[int, ...], stage: int, time: int) -> int:
        self.kinds.append(kind)
        self.operands.append(operands)
        self.stages.append(stage)
        self.times.append(time)
        return len(self.kinds) - 1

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

    def over_rows(self, x: Scaled, rows: int) -> Scaled:
        """The sum of `x` over a loop's rows, with the factors that they share taken outside."""
        factor, index = x
        if not self.stages[index] & BY_ROW:
            return self.scale(rows, x)
        if self.kinds[index] == "mul":
            shared, varying = sorted(self.operands[index], key=self.stages.__getitem__)
            if not self.stages[shared] & BY_ROW:
                return self.mul((factor, shared), self.over_rows((1.0, varying), rows))
        total = self.operation("total", index)
        self.rows[total] = rows
        return factor, total

    def pick(self, elements: Iterable[Scaled], column: int) -> Scaled:
        """In each row, the element at the position that `column` holds."""
        plain = tuple(map(self.plain, elements))
        if ("vector", plain) not in self._made:
            stage = max(PER_BATCH, *(self.stages[i] for i in plain))
            copies = [self._append("element", (i,), stage, self.times[i]) for i in plain]
            vector = self._made["vector", plain] = self._append("vector", tuple(copies), stage, 0)
            self.lengths[vector] = len(copies)
            self.members.update((copy, (vector, k)) for k, copy in enumerate(copies))
        return 1.0, self.operation("pick", self._made["vector", plain], column)

    def scatter(self, x: Scaled, column: int, length: int, rows: int) -> list[Scaled]:
        """For each position below `length`, the sum of `x` over the rows where `column` has it."""
        factor, index = x
        stage = self.stages[index] & ~BY_ROW | PER_BATCH
        time = max(self.times[index], self.now)
        scatter = self._append("scatter", (index, column), stage, time)
        self.rows[scatter], self.lengths[scatter] = rows, length
        parts = [self._append("part", (scatter,), stage, time) for _ in range(length)]
        self.members.update((part, (scatter, k)) for k, part in enumerate(parts))
        return [(factor, part) for part in parts]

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

    def tail(self, x: Scaled, rate: Scaled = ONE) -> Scaled:
        """±1 and the `elementary.tail` of ±x · rate, so that x and −x share their exponential."""
        factor, index = x if x[1] != UNIT else (1.0, self.plain(x))
        scaled = self.plain(self.scale(abs(factor) * LOG2_E, rate))
        return math.copysign(1, factor), self.operation("tail", index, scaled)

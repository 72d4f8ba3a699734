"""Rolling a tape up: its operations become calls of a few fused routines.

LLVM takes longer over an operation than ten thousand steps take to run it, so only an expression
that recurs deserves code of its own. The tape is cut into small expression trees, and the most
frequent shapes of tree are compiled, up to a fixed budget. What remains is cut smaller, and in the
end into single operations. The amount of machine code is thus bounded, whatever the graph's size.
"""

from collections.abc import Sequence
from typing import NamedTuple

from smoothppl.native.tape import BY_ROW, BY_SAMPLE, PER_BATCH, SUMS, Tape

# For each round: the most operations in a tree, and in all the shapes that the round accepts.
ROUNDS = ((8, 100), (3, 40), (1, 10**6))

# These are long. Each ends its tree, which stays small, and counts for this many operations.
_HEAVY = {"exp": 12, "log": 12, "tail": 12, "expm1": 12, "log1p": 12, "log_of_larger": 12}
_LARGEST_HEAVY_TREE = 2

# These are never part of a larger tree, and the last two have no code at all.
_APART = {"pick", "scatter", "vector", "part"}
_WITHOUT_CODE = {"vector", "part"}


class Shape(NamedTuple):
    """An expression. A step is a kind with its operands: step i as i, and input i as ~i."""

    steps: tuple[tuple[str, tuple[int, ...]], ...]
    input_stages: tuple[int, ...]  # a constant counts as PER_BATCH
    stage: int  # how often it runs, which for a sum over rows is once a row

    @property
    def kind(self) -> str:
        return self.steps[-1][0]

    @property
    def is_heavy(self) -> bool:
        return self.kind in _HEAVY

    @property
    def cost(self) -> int:
        """Roughly how many operations it takes, to compile or to run."""
        return len(self.steps) + _HEAVY.get(self.kind, 2)


class Call(NamedTuple):
    """`shape` on the results of the operations `inputs` gives that of the operation `result`."""

    shape: Shape
    inputs: tuple[int, ...]
    result: int


def fuse(tape: Tape, results: Sequence[int]) -> list[Call]:
    """Calls that compute `results`, in no particular order."""
    user = _only_users(tape, results)
    remaining = [i for i in sorted(user) if tape.operands[i] and tape.kinds[i] not in _WITHOUT_CODE]
    calls: list[Call] = []
    for largest, budget in ROUNDS:
        inner = _inner_operations(tape, remaining, user, largest)
        trees: dict[Shape, list[tuple[Call, list[int]]]] = {}
        for root in remaining:
            if root not in inner:
                call, members = _tree(tape, root, inner)
                trees.setdefault(call.shape, []).append((call, members))
        remaining = []
        for shape in sorted(trees, key=lambda s: (not s.stage & BY_ROW, -len(trees[s]))):
            if len(shape.steps) == 1 or shape.cost <= budget:
                budget -= shape.cost if len(shape.steps) > 1 else 0
                calls += [call for call, _ in trees[shape]]
            else:
                remaining += [member for _, members in trees[shape] for member in members]
        remaining.sort()
    return calls


def _only_users(tape: Tape, results: Sequence[int]) -> dict[int, int | None]:
    """For each operation that is needed, the one that uses it, or None if it has other uses."""
    user: dict[int, int | None] = dict.fromkeys(results)
    for index in range(len(tape.kinds) - 1, -1, -1):
        if index in user:
            for operand in tape.operands[index]:
                if user.setdefault(operand, index) != index:
                    user[operand] = None
    return user


def _inner_operations(
    tape: Tape, operations: Sequence[int], user: dict[int, int | None], largest: int
) -> set[int]:
    """Those of `operations` that are computed inside their user's tree."""
    sizes: dict[int, int] = {}
    inner: set[int] = set()
    for index in operations:
        if tape.kinds[index] in _APART:
            continue
        is_heavy, stage = tape.kinds[index] in _HEAVY, _running_stage(tape, index)
        size, room = 1, min(largest, _LARGEST_HEAVY_TREE) if is_heavy else largest
        joinable = [
            (sizes[i], i)
            for i in tape.operands[index]
            if i in sizes and user[i] == index and tape.stages[i] == stage
        ]
        for extra, operand in sorted(joinable):
            if size + extra <= room and operand not in inner:
                inner.add(operand)
                size += extra
        if not is_heavy and tape.kinds[index] not in SUMS:
            sizes[index] = size
    return inner


def _running_stage(tape: Tape, index: int) -> int:
    return tape.stages[index] | BY_ROW if tape.kinds[index] in SUMS else tape.stages[index]


def _tree(tape: Tape, root: int, inner: set[int]) -> tuple[Call, list[int]]:
    steps: list[tuple[str, tuple[int, ...]]] = []
    inputs: list[int] = []
    members: list[int] = []
    named: dict[int, int] = {}

    def name(index: int) -> int:
        if index in named:
            return named[index]
        if index == root or index in inner:
            steps.append((tape.kinds[index], tuple([name(i) for i in tape.operands[index]])))
            members.append(index)
            named[index] = len(steps) - 1
            return len(steps) - 1
        inputs.append(index)
        # Constants that happen to be equal would only make more shapes.
        if tape.stages[index] & (BY_SAMPLE | BY_ROW):
            named[index] = -len(inputs)
        return -len(inputs)

    name(root)
    stages = tuple([tape.stages[i] | PER_BATCH for i in inputs])
    shape = Shape(tuple(steps), stages, _running_stage(tape, root))
    return Call(shape, tuple(inputs), root), members

"""Which features of the language a case uses, so that a campaign can show what it reached."""

from smoothppl.graph.nodes import Graph
from smoothppl.graph.unfolding import unfold
from smoothppl.properties.cases import Case
from smoothppl.properties.generation.goals import Built, FunctionGoal, Number
from smoothppl.syntax.distributions import FIRST_FAMILIES
from smoothppl.syntax.terms import Fold, If, Lam, Param, Prim, Sample, Transform

FEATURES = (
    "higher order",
    "random guard",
    "drawing function",
    "function branch",
    "shadowing",
    "nested guard",
    "zero guard",
    "partial primitive",
    "bare primitive",
    "transform",
    "power or times",
    "pos parameter",
    "ranged parameter",
    *FIRST_FAMILIES,
)


def features(case: Case) -> set[str]:
    """Those of `FEATURES` that a generated case has.

    The three kinds of guard count only where the program's value depends on the conditional.
    """
    if case.step is None:
        return set()
    found = _of_guards(unfold(case.derivation(), case.program.elements))
    _of_syntax(case.step, frozenset(), 0, found)
    return found


def _of_syntax(step: Built, bound: frozenset[str], arguments: int, found: set[str]) -> None:
    if step.rule == "sub":
        _of_syntax(step.premises[0], bound, arguments, found)
        return
    match step.term, step.type:
        case (Lam(name), FunctionGoal(argument)):
            if name in bound:
                found.add("shadowing")
            if isinstance(argument, FunctionGoal):
                found.add("higher order")
                if argument.draws:
                    found.add("drawing function")
            bound |= {name}
        case (If(), FunctionGoal()):
            found |= {"higher order", "function branch"}
        case (Prim(name), FunctionGoal(_, _, result)):
            if name in ("log", "inv"):
                found.add("partial primitive")
            if arguments < (1 if isinstance(result, Number) else 2):
                found.add("bare primitive")
        case (Transform(), _):
            found.add("transform")
        case (Fold(), _):  # its own binder is not the generator's choice
            found.add("power or times")
            _of_syntax(step.premises[1], bound, 0, found)
            return
        case (Sample(distribution), _):
            found.add(distribution.name)
        case (Param(_, positive, bounds), _):
            found |= {"pos parameter"} if positive else set()
            found |= {"ranged parameter"} if bounds else set()
    for index, premise in enumerate(step.premises):
        is_called = step.rule == "app" and index == 0
        _of_syntax(premise, bound, arguments + 1 if is_called else 0, found)


def _of_guards(graph: Graph) -> set[str]:
    found = set()
    under: list[set[str]] = []  # the kinds of node on which each node depends
    for node in graph.nodes:
        under.append({node.op}.union(*[under[i] for i in node.operands]))
        if node.op == "if":
            guard = graph.nodes[node.operands[0]]
            if "sample" in under[node.operands[0]]:
                found.add("random guard")
            if "if" in under[node.operands[0]]:
                found.add("nested guard")
            negated = guard.op == "add" and graph.nodes[guard.operands[1]][:2]
            if guard[:3] == ("const", (), 0) or negated == ("neg", guard.operands[:1]):
                found.add("zero guard")
    return found

"""Rejections in the user's terms: the place, the guarantee that is lost, and why."""

from collections import deque
from collections.abc import Callable, Iterator

from smoothppl.syntax.errors import TypingError
from smoothppl.syntax.terms import Const, Param, Prim, Sample, Term, Transform
from smoothppl.typing_rules.inference.constraints import Constraints, Unknown
from smoothppl.typing_rules.inference.solving import Violation
from smoothppl.typing_rules.systems import System
from smoothppl.typing_rules.types import Base, Safety

LOST = {
    "basic": "no guarantee of totality",
    "poly": "no guarantee of correct SGD from `poly`",
    "sgd": "no guarantee of correct SGD",
    "unif": "no guarantee of uniform convergence",
}

_MAY_BE_ZERO = "this guard may be zero with positive probability"
_NEEDS_LOG = "a value that comes from `exp` must pass through `log` before it"


def explain(
    system: System, violation: Violation, constraints: Constraints, types: list[Base]
) -> TypingError:
    term, note = violation.term, ""

    def origin(has_fault: Callable[[Base], bool]) -> Iterator[Unknown]:
        """The unknowns behind the violation that have the fault, the nearest first."""
        waiting, seen = deque([violation.unknown]), {violation.unknown}
        while waiting:
            unknown = constraints.unknowns[waiting.popleft()]
            yield unknown
            new = [s for s in unknown.sources if s not in seen and has_fault(types[s])]
            seen.update(new)
            waiting.extend(new)

    def producer(has_fault: Callable[[Base], bool]) -> Term:
        return next((u.term for u in origin(has_fault) if u.kind != "join"), term)

    match violation.condition, term:
        case ("sample", Sample(distribution)):
            why = f"the {distribution} distribution does not have finite moments"
        case ("no_rule", Prim(name)):
            why, note = f"`{name}` is not polynomial", "`sgd` is the system that has a rule for it"
        case ("argument", Prim(name)) if system.name == "basic":
            what = "divisor" if name == "inv" else "argument of `log`"
            why = f"this {what} is not typed positive"
            cause = producer(lambda type_: not type_.positive)
            note = f"the value{_at(cause)} is typed real"
        case ("guard", _) if system.name == "unif":
            why = _MAY_BE_ZERO
            causes = (_unsafe(u, constraints, types) for u in origin(lambda t: not _safety(t).safe))
            note = next(filter(None, causes), "")
        case _:
            why = f"{_NEEDS_LOG} {_use(violation, types)}"
            exps = (u.term for u in origin(lambda type_: type_.annotation == 1) if u.kind == "prim")
            source = next((t for t in exps if t == Prim("exp")), None)
            note = f"the `exp`{_at(source)} may have no finite moments" if source else ""
    return TypingError(f"{LOST[system.name]}: {why}", term.span, note)


def reason_alone(error: TypingError) -> str:
    """The message of a rejection, without its claim that a guarantee is lost."""
    lost, _, why = error.message.partition(": ")
    return why if lost in LOST.values() else error.message


def harmless(error: TypingError) -> TypingError:
    """A rejection reworded for a program that is known to have what the system would give."""
    why = reason_alone(error)
    if why == _MAY_BE_ZERO:
        why = "the typing rules cannot tell that this guard is non-zero"
    return TypingError(why, error.span, error.note)


def _use(violation: Violation, types: list[Base]) -> str:
    match violation.condition, violation.term:
        case ("guard", _):
            return "is a guard"
        case ("branch", _):
            return "enters or leaves a branch"
        case ("result", _):
            return "is the result"
        case ("argument", Prim("add" | "neg" | "exp" as name)):
            return {"add": "is added", "neg": "is negated", "exp": "goes into `exp`"}[name]
        case ("argument", _):
            return "is multiplied by a term that is not typed positive"
    return "shares a branch or a variable with a term that is not typed positive"


def _unsafe(unknown: Unknown, constraints: Constraints, types: list[Base]) -> str | None:
    """Why guard safety is lost at `unknown`, if it is lost there and not before."""
    match unknown.kind, unknown.term:
        case ("constant", Param(name)):
            return f"`{name}` reaches it other than through a draw, like `sample normal({name}, 1)`"
        case ("constant", Const(value) as constant):
            return f"it involves the constant {value:g}{_at(constant)}, and constants are not safe"
        case ("transform", Transform() as draw):
            return f"the transform{_at(draw)} is not shown diffeomorphic, with parameters alone"
        case ("prim", _) if len(unknown.sources) == 2:
            a, b = (_safety(types[source]) for source in unknown.sources)
            if a.safe and b.safe:
                shared = constraints.samples[(a.samples & b.samples).bit_length() - 1]
                return f"both sides depend on the sample drawn{_at(shared) or ' earlier'}"
    return None


def _safety(type_: Base) -> Safety:
    assert isinstance(type_.annotation, Safety)
    return type_.annotation


def _at(term: Term | None) -> str:
    return f" at {term.span.place}" if term and term.span else ""

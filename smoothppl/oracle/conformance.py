"""`conform`: ask a backend many cases, judge its answers, and shrink the first that is wrong."""

import contextlib
import itertools
import os
import shlex
import subprocess
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from smoothppl.interpreter import inputs
from smoothppl.oracle.backends import Backend, CallableBackend, CommandBackend
from smoothppl.oracle.chosen_questions import Replay, cases_of_program, replayed, requests_in
from smoothppl.oracle.coverage import MIN_ANSWERED, Coverage
from smoothppl.oracle.expected import RightAnswer, difference, outcomes
from smoothppl.oracle.protocol import OFFERS, BackendError, Greeting, greeting_of, request_text
from smoothppl.oracle.question_order import DEEPEST, Judged, cases_for
from smoothppl.oracle.questions import Question, depth
from smoothppl.oracle.report import Conformance, Failure
from smoothppl.oracle.rounding import UnfairError
from smoothppl.oracle.simplification import shrink
from smoothppl.oracle.term_formats import one_number
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.program import Program
from smoothppl.syntax.terms import size

EXAMPLES = 1500
EXAMPLES_OF_PROGRAM = 20
TIMEOUT = 15.0

_LONGEST_ARGUMENT = 4000  # of a request in a replay command

Function = Callable[[dict[str, Any]], Any]


def conform(
    backend: Function | Sequence[str | os.PathLike[str]],
    *,
    offers: Sequence[str] | None = None,
    precision: str | None = None,
    first_order: bool | None = None,
    flat: bool | None = None,
    min_answered: float = MIN_ANSWERED,
    examples: int | None = None,
    seed: int = 0,
    timeout: float = TIMEOUT,
    program: Program | None = None,
    replay: Replay | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Conformance:
    """Test `backend` against the reference. The result is true if it passed, and prints why not.

    `backend` is a command, as a list of words, or a function from a request to an answer. For a
    function, `offers` (default: exact, smoothed and gradient), `precision` ("float64"),
    `first_order` and `flat` (False) stand in for the greeting. `timeout` is the seconds that a
    command has for each line, and `min_answered` the share of the cases that must not be declined.

    In place of the usual cases, `program` asks about that program, and `replay` asks a request
    (a dictionary or its JSON) or a file of them.
    """
    timeout, seed = inputs.positive_number(timeout, "the timeout"), inputs.seed_from(seed)
    if not 0 <= one_number(min_answered, "min_answered") <= 1:
        raise InputError("min_answered must be a share from 0 to 1, such as 0.5")
    if program is not None and replay is not None:
        raise InputError("give either a program or a replay, not both")
    requests = None if replay is None else requests_in(replay)
    usual = len(requests) if requests else EXAMPLES if program is None else EXAMPLES_OF_PROGRAM
    count = usual if examples is None else inputs.whole_number(examples, "examples")
    client = _backend_of(backend, timeout, offers, precision, first_order, flat)
    with contextlib.closing(client):
        try:
            greeting = client.greet()
        except BackendError as error:
            return Conformance(seed=seed, failure=_unanswered(error))
        cases: Iterator[Judged]
        if requests is not None:
            cases = replayed(requests, greeting)
        elif program is not None:
            cases = cases_of_program(program, greeting, seed)
        else:
            cases = cases_for(greeting, seed)
        run = _Examination(client, greeting)
        failure = run.first_failure(itertools.islice(cases, count), count, progress)
    if failure is None and (shortfall := run.coverage.shortfall(min_answered)):
        failure = Failure(kind="unsupported", message=shortfall)
    if failure and failure.request:
        if run.stands_alone and len(failure.request) <= _LONGEST_ARGUMENT:
            again: dict[str, Any] = {"replay": failure.request}
            failure = replace(failure, replay=_replay(client, greeting, again))
        elif requests is None and program is None:
            again = {"examples": run.asked} | ({"seed": seed} if seed else {})
            failure = replace(failure, replay=_replay(client, greeting, again))
    return Conformance(
        cases=run.asked,
        unsupported=run.coverage.declined.total(),
        reasons=dict(run.coverage.reasons.most_common(20)),
        declined={
            aim: (n, run.coverage.asked[aim]) for aim, n in run.coverage.declined.most_common(50)
        },
        failure=failure,
        seed=seed,
        offers=greeting.offers,
        precision=greeting.precision.name,
        first_order=greeting.first_order,
        flat=greeting.flat,
    )


def assert_conforms(backend: Function | Sequence[str], **options: Any) -> Conformance:
    """`conform` for a test: a failure is an `AssertionError` that holds the whole report."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    report = conform(backend, **options)
    if not report.ok:
        raise AssertionError(str(report))
    return report


def _backend_of(
    backend: Any, timeout: float, offers: Any, precision: Any, first_order: Any, flat: Any
) -> Backend:
    if callable(backend):
        offers = OFFERS if offers is None else offers
        precision = "float64" if precision is None else precision
        greeting = greeting_of(offers, precision, first_order or False, flat or False)
        return CallableBackend(backend, greeting)
    is_list = isinstance(backend, list | tuple) and backend
    if not is_list or not all(isinstance(word, str | os.PathLike) for word in backend):
        raise InputError(
            "a backend is a function, or a command as a list of words",
            note='for example ["python", "backend.py"]',
        )
    if (offers, precision, first_order, flat) != (None, None, None, None):
        raise InputError("a command gives offers, precision, first_order and flat in its greeting")
    return CommandBackend([os.fspath(word) for word in backend], timeout)


class _Examination:
    """One backend's way through a list of cases."""

    def __init__(self, backend: Backend, greeting: Greeting) -> None:
        self.backend, self.greeting = backend, greeting
        self.asked = 0
        self.coverage = Coverage()
        self.stands_alone = True  # the failure does not depend on the requests before it

    def first_failure(
        self, cases: Iterable[Judged], count: int, progress: Callable[[int, int], object] | None
    ) -> Failure | None:
        for case, admitted in cases:
            self.asked += 1
            verdict = self._verdict(case, admitted)
            if isinstance(verdict, Failure):
                return self._shrunk(case, verdict)
            self.coverage.count(case, verdict)
            if progress:
                progress(self.asked, count)
        return None

    def _verdict(self, case: Question, admitted: Sequence[RightAnswer]) -> Failure | str | None:
        """None for a right answer, and the backend's reason for an unsupported case."""
        try:
            answer = self.backend.ask(case)
        except BackendError as error:
            failure = _unanswered(error)
            if error.kind == "crash" and (levels := depth(case.program.term)) > DEEPEST:
                failure = replace(failure, message=f"{error.message}\n{self._too_deep(levels)}")
            return _about(case, failure, self.greeting)
        if answer.unsupported is not None:
            return answer.unsupported
        if (wrong := difference(admitted, answer)) is None:
            return None
        what = "value" if wrong.parameter is None else f"derivative for `{wrong.parameter}`"
        failure = Failure(
            kind="value" if wrong.parameter is None else "gradient",
            message=f"the {case.needs[0]} {what} is wrong",
            parameter=wrong.parameter,
            expected=wrong.target.expected,
            got=wrong.got,
            tolerance=wrong.target.tolerance,
        )
        return _about(case, failure, self.greeting)

    def _too_deep(self, levels: int) -> str:
        cause = f"The term nests {levels:,} deep, which may have overflowed a stack."
        if self.greeting.flat:
            return f"{cause} Evaluate it with a larger stack, or without recursion."
        how = "pass flat=True" if isinstance(self.backend, CallableBackend) else '"flat": true'
        return (
            f"{cause} Ask for the flat form in the greeting ({how}), "
            "and evaluate it with a larger stack, or without recursion."
        )

    def _shrunk(self, case: Question, failure: Failure) -> Failure:
        if failure.kind == "hang":  # each step would cost a whole timeout
            return failure
        alike = ("value", "gradient") if failure.expected is not None else (failure.kind,)

        def retry(candidate: Question) -> tuple[Question, Failure] | None:
            try:
                verdict = self._verdict(candidate, outcomes(candidate, self.greeting.precision))
            except UnfairError:
                return None
            if isinstance(verdict, Failure) and verdict.kind in alike:
                return candidate, verdict
            return None

        def afresh(candidate: Question) -> bool:
            self.backend.close()
            return retry(candidate) is not None

        smallest, its_failure = shrink(case, self.greeting, (case, failure), retry)
        if afresh(smallest):
            return its_failure
        if smallest is not case and afresh(case):
            return failure
        self.stands_alone = False
        note = "asked again on its own, the case passes: does state outlive a request?"
        return replace(failure, message=f"{failure.message}; {note}")


def _unanswered(error: BackendError) -> Failure:
    return Failure(kind=error.kind, message=error.message, stderr=error.stderr)


def _about(case: Question, failure: Failure, greeting: Greeting) -> Failure:
    return replace(
        failure,
        aim=case.aim,
        source=case.source,
        size=size(case.program.term),
        params=dict(case.params),
        trace=list(case.trace),
        eta=case.eta,
        request=request_text(case, 1, greeting.flat),
    )


def _replay(backend: Backend, greeting: Greeting, options: dict[str, Any]) -> str:
    """The command, or the call, that runs `conform` again with these options."""
    if isinstance(backend, CommandBackend):
        options = options | ({} if backend.timeout == TIMEOUT else {"timeout": backend.timeout})
        flags = [word for key, value in options.items() for word in (f"--{key}", str(value))]
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        return join(["smoothppl", "conform", *flags, "--", *backend.command])
    options = (
        options | {"precision": greeting.precision.name} | ({"flat": True} if greeting.flat else {})
    )
    if "replay" not in options:  # the greeting decides which cases are asked
        options |= {"offers": list(greeting.offers), "first_order": greeting.first_order}
    return f"smoothppl.conform(backend, {', '.join(f'{k}={v!r}' for k, v in options.items())})"

"""Cases that the user chooses: requests to replay, or points of one program."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from smoothppl.interpreter.files import read_bytes, read_text_with
from smoothppl.interpreter.pipeline import derivation_of
from smoothppl.oracle.expected import outcomes
from smoothppl.oracle.protocol import Greeting, read_request
from smoothppl.oracle.question_order import Judged, cases_at, fair
from smoothppl.oracle.questions import Question, is_first_order
from smoothppl.oracle.rounding import UnfairError
from smoothppl.oracle.term_formats import read_json
from smoothppl.properties.generation.choices import seeded
from smoothppl.syntax.errors import InputError
from smoothppl.syntax.program import Program

Replay = Mapping[str, Any] | str | os.PathLike[str]

_PATIENCE = 20  # unfair cases in a row, after which a program is given up


def requests_in(replay: Replay) -> list[Question]:
    """The cases of a request, of its JSON, or of a file with a request on each line."""
    if isinstance(replay, Mapping):
        return [replace(read_request(replay), aim="a replay")]
    if isinstance(replay, str) and replay.lstrip().startswith("{"):
        return [_case_of(replay, "the request to replay")]
    if not isinstance(replay, str | os.PathLike):
        raise InputError("a replay is a request, its JSON, or the path of a file of requests")
    lines = read_text_with(read_bytes(Path(replay)), str(replay), lambda text: text.split("\n"))
    cases = [_case_of(line, f"{replay}:{i}") for i, line in enumerate(lines, 1) if line.strip()]
    if not cases:
        raise InputError(f"{replay} has no requests")
    return cases


def _case_of(text: str, place: str) -> Question:
    try:
        return replace(read_request(read_json(text)), aim=place)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: cannot read the JSON: {error}") from None
    except InputError as error:
        raise InputError(f"{place}: {error.message}", note=error.note) from None


def replayed(cases: Sequence[Question], greeting: Greeting) -> Iterator[Judged]:
    """Those of `cases` that the backend can be asked, unchanged."""
    reason, asked = "", 0
    for case in cases:
        if missing := [need for need in case.needs if need not in greeting.offers]:
            reason = f"the backend does not offer `{missing[0]}`"
        elif greeting.first_order and not is_first_order(case.program.term):
            reason = "the backend takes first-order terms only"
        else:
            try:
                admitted = outcomes(case, greeting.precision)
            except UnfairError as error:
                reason = str(error)
            else:
                asked += 1
                yield case, admitted
    if not asked:
        raise InputError(f"there is nothing to replay: {reason}")


def cases_of_program(program: Program, greeting: Greeting, seed: int) -> Iterator[Judged]:
    derivation_of(program)
    if greeting.first_order and not is_first_order(program.term):
        raise InputError(f"the backend takes first-order terms only, and {program.name} is not one")
    for need in Question(program, {}, ()).needs[1:]:
        if need not in greeting.offers:
            raise InputError(
                f"{program.name} draws from `{need}`, which the backend does not offer",
                note=f'add "{need}" to the offers in its greeting',
            )
    choices = seeded(seed, "program")
    candidates = cases_at(program, choices)
    while found := next(fair(itertools.islice(candidates, _PATIENCE), greeting, choices), None):
        yield found
    try:
        outcomes(replace(next(candidates), gradient=False), greeting.precision)
    except UnfairError as error:
        raise InputError(f"{program.name} cannot be judged near its start: {error}") from None

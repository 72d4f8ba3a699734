"""`smoothppl repl`"""

import argparse
import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from smoothppl.cli.arguments import add_seed, number_list
from smoothppl.cli.eval import results_of, show_results
from smoothppl.cli.output import emit_json, say, show
from smoothppl.interpreter import inputs
from smoothppl.interpreter.evaluation import trace_for
from smoothppl.interpreter.guarantees import check
from smoothppl.interpreter.loading import parse
from smoothppl.interpreter.pipeline import inference_of
from smoothppl.stack import deep
from smoothppl.syntax.errors import Error, TypingError, unknown
from smoothppl.syntax.program import Program
from smoothppl.typing_rules.checker import verify
from smoothppl.typing_rules.systems import PARTIAL, SYSTEMS
from smoothppl.typing_rules.types import Arrow

EXAMPLE = "echo 'if sample normal < 0 then 0 else 1' | smoothppl repl --seed 1"

_HELP = """\
TERM                  its type in each system, and its three values
DECLARATION;          keep a `param`, `data`, `def` or `let` for the lines that follow
:check TERM           the full report, with the reason for each rejection
:derive [SYSTEM] TERM the typing derivation; with no term, of the last one
:eta E                set the accuracy coefficient
:trace [S1,S2,...]    fix the samples; with none, draw them again
:reset                forget the declarations
:quit                 or Ctrl-D"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    """Piped input gives the status of its worst line, and --json one object for all its terms."""
    state, status = _State(inputs.seed_from(arguments.seed)), 0
    with contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout):
        for line in map(str.strip, _lines()):
            if line in (":quit", ":q", ":exit"):
                break
            try:
                state.answer(line)
            except Error as error:
                say(str(error))
                status = status if sys.stdin.isatty() else max(status, error.exit_status)
            except KeyboardInterrupt:
                say("interrupted")
    if arguments.json:
        emit_json({"terms": state.results})
    return status


class _State:
    def __init__(self, seed: int) -> None:
        self.seed = seed  # one seed throughout, so that a `let` keeps the sample that it drew
        self.eta = inputs.DEFAULT_ETA
        self.trace: list[float] | None = None
        self.declarations: list[str] = []
        self.last = ""
        self.results: list[dict[str, object]] = []

    @deep
    def answer(self, line: str) -> None:
        command, _, rest = line.partition(" ")
        code = line.partition("#")[0].rstrip()
        match command, rest.strip():
            case (":help" | ":h" | ":?", _):
                show(_HELP)
            case (":check", term):
                show(check(self._program(term)))
            case (":derive", term):
                first, _, others = term.partition(" ")
                name, term = (first, others) if first in SYSTEMS else ("basic", term)
                derivation = inference_of(self._program(term)).derivation(SYSTEMS[name])
                verify(derivation, name)
                show(derivation)
            case (":eta", text):
                values = number_list(text, ":eta")
                self.eta = inputs.positive_number(values[0] if len(values) == 1 else values, "eta")
            case (":trace", text):
                self.trace = number_list(text, ":trace") or None
                self.seed += 1
            case (":reset", _):
                self.declarations = []
            case _ if line.startswith(":"):
                raise unknown("command", command, [":help", *re.findall(r"(?m)^:\w+", _HELP)])
            case _ if code.endswith((";", "}")):
                self._declare(line)
            case _ if code:
                self._evaluate(self._program(line))

    def _program(self, term: str) -> Program:
        self.last = term.strip() or self.last
        return parse("\n".join([*self.declarations, self.last]), name="<repl>")

    def _declare(self, line: str) -> None:
        """A parameter that is declared again takes the place of the old one."""
        name = _parameter_name(line)
        updated = [
            line if name and _parameter_name(old) == name else old for old in self.declarations
        ]
        updated = updated if name and line in updated else [*updated, line]
        inference_of(parse("\n".join([*updated, "0"]), name="<repl>"))
        self.declarations = updated

    def _evaluate(self, program: Program) -> None:
        inference = inference_of(program)
        types = {}
        for name, system in SYSTEMS.items():
            try:
                types[name] = str(inference.type(system))
            except TypingError:
                types[name] = "none (`:check` says why)"
            show(f"{name:<5} {types[name]}")
        values: dict[str, dict[str, Any]] = {}
        fault = None
        if not isinstance(inference.type(PARTIAL), Arrow):
            trace = trace_for(program, self.trace if inference.trace else None, self.seed)
            values, fault = results_of(program, None, trace, self.eta)
            show_results(program, values, trace)
        self.results.append({"term": self.last, "types": types, **values})
        if fault:
            raise fault


def _parameter_name(line: str) -> str | None:
    found = re.match(r"param\s+(\w+)[^;]*;\s*(#.*)?$", line)
    return found[1] if found else None


def _lines() -> Iterator[str]:
    if not sys.stdin.isatty():
        yield from (line.decode("utf-8-sig", "replace") for line in sys.stdin.buffer)
        return
    from prompt_toolkit import PromptSession
    from prompt_toolkit.history import FileHistory, History, InMemoryHistory

    history: History = InMemoryHistory()
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        path = folder / "smoothppl" / "history"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        history = FileHistory(path)
    prompt: PromptSession[str] = PromptSession("smp> ", history=history)
    say("Type a term, or :help.")
    while True:
        try:
            yield from prompt.prompt().splitlines()
        except KeyboardInterrupt:
            continue
        except EOFError:
            return

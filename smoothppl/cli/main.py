"""The `smoothppl` command: choose a subcommand, and turn errors into messages and exit statuses.

A subcommand is the module of its name, with `EXAMPLE`, `configure(parser)` and
`run(arguments) -> exit status`. Only the one that is asked for is imported.
"""

import argparse
import gc
import importlib
import io
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import smoothppl
from smoothppl.cli.output import delivered, emit_json, say
from smoothppl.syntax.errors import Error, InputError, suggestion, unknown

COMMANDS = {
    "check": "type a program, and say which guarantees it has",
    "eval": "evaluate a program on one trace, under the three semantics",
    "expect": "the mean of a program over its samples, with an error estimate",
    "optimise": "run stochastic gradient descent",
    "fit": "the posterior of a model, and whether to believe it",
    "compare": "compare the gradient estimators: the paper's table and plots",
    "plot": "draw the exact and the smoothed objective against one parameter",
    "accuracy": "find an η whose smoothing error meets a tolerance",
    "validate": "test the paper's claims on generated terms",
    "conform": "test another backend against this reference",
    "corpus": "write test cases with expected values, for other backends",
    "export": "print a program's core term as JSON",
    "examples": "list the built-in programs, or print one",
    "repl": "explore terms interactively",
}
_AMERICAN = {"optimize": "optimise", "--optimizer": "--optimiser"}
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        flag = re.search(r"unrecognized arguments:.*?(--[\w-]+)", message)
        note = suggestion(flag[1], self._option_string_actions) if flag else ""
        raise InputError(message, note=note or f"see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:  # a process of our own: what it builds lives to the end, so collect rarely
        gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    return delivered(lambda: _answer(words))


def _answer(words: list[str]) -> int:
    """Run the command, with warnings and errors as messages."""
    own_words = words[: words.index("--")] if "--" in words else words
    try:
        with warnings.catch_warnings():
            shown: set[str] = set()
            warnings.simplefilter("always", smoothppl.ProgramWarning)
            warnings.showwarning = lambda message, *_, **__: _warn(str(message), shown)
            return _run(_normalised(own_words) + words[len(own_words) :])
    except Error as error:
        say(str(error) if error.span else f"smoothppl: {error}")
        if "--json" in own_words:
            reason = "; ".join(filter(None, (error.message, error.note)))
            emit_json({"error": reason, "line": error.line, "column": error.column})
        return error.exit_status
    except MemoryError:
        say("smoothppl: out of memory")
        return InputError.exit_status
    except KeyboardInterrupt:
        say("smoothppl: interrupted")
        return INTERRUPTED


def _run(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help", "help"):
        print(_overview(), file=sys.stdout if words else sys.stderr)
        return 0 if words else InputError.exit_status
    if words[0] == "--version":
        print(f"smoothppl {smoothppl.__version__}")
        return 0
    if words[0] not in COMMANDS:
        raise unknown("command", words[0], COMMANDS)
    command = importlib.import_module(f"smoothppl.cli.{words[0]}")
    parser = _Parser(
        prog=f"smoothppl {words[0]}",
        description=COMMANDS[words[0]],
        epilog=f"example:\n  {command.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.configure(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    return int(command.run(parser.parse_args(words[1:])))


def _normalised(words: list[str]) -> list[str]:
    """British spellings, and values that start with a minus sign tied to their flags."""
    result: list[str] = []
    for word in words:
        flag, equals, value = word.partition("=")
        follows_flag = bool(result) and re.fullmatch(r"--[\w-]+", result[-1])
        if result and result[-1] == "-e":
            result[-1] = f"--expression={word}"
        elif follows_flag and re.match(r"-[\d.]", word):
            result[-1] += f"={word}"
        elif not result or flag.startswith("--"):
            result.append(_AMERICAN.get(flag, flag) + equals + value)
        else:
            result.append(word)
    return result


def _warn(message: str, shown: set[str]) -> None:
    if message not in shown:
        shown.add(message)
        say(f"warning: {message}")


def _overview() -> str:
    commands = "\n".join(f"  {name:<9} {summary}" for name, summary in COMMANDS.items())
    return (
        "usage: smoothppl COMMAND [--json] [--help] ...\n       smoothppl --version\n\n"
        f"commands:\n{commands}\n\n"
        "PROGRAM is a file, - for standard input, -e 'text', or a built-in example's name.\n"
        "Exit status: 0 yes, 1 no, 2 unusable input.\n\nexample:\n  smoothppl check elbo"
    )

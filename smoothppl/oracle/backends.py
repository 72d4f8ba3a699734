"""The two kinds of backend, a command and a Python callable, behind one interface."""

import itertools
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from smoothppl.oracle.process import STDERR_BYTES, Process
from smoothppl.oracle.protocol import (
    Answer,
    BackendError,
    Greeting,
    read_answer,
    read_greeting,
    request_of,
    request_text,
)
from smoothppl.oracle.questions import Question


class Backend(Protocol):
    """`greet` and `ask` raise a `BackendError` when there is no usable reply."""

    def greet(self) -> Greeting: ...

    def ask(self, case: Question) -> Answer: ...

    def close(self) -> None: ...


class CommandBackend:
    """The process starts when it is first needed, and again only after it has failed or closed."""

    def __init__(self, command: Sequence[str], timeout: float) -> None:
        self.command, self.timeout = command, timeout
        self._process: Process | None = None
        self._flat = False
        self._numbers = itertools.count(1)

    def greet(self) -> Greeting:
        self.close()
        self._numbers = itertools.count(1)
        self._process = Process(self.command, self.timeout)
        greeting: Greeting = self._exchange(None, read_greeting)
        self._flat = greeting.flat
        return greeting

    def ask(self, case: Question) -> Answer:
        if self._process is None:
            self.greet()
        number = next(self._numbers)
        answer: Answer = self._exchange(
            request_text(case, number, self._flat), lambda reply: read_answer(reply, case, number)
        )
        return answer

    def _exchange(self, line: str | None, read: Callable[[Any], Any]) -> Any:
        assert self._process is not None
        try:
            return read(self._process.exchange(line))
        except BackendError as error:
            process, self._process = self._process, None
            raise process.failed(error.kind, error.message) from None

    def close(self) -> None:
        if self._process is not None:
            process, self._process = self._process, None
            process.close()


class CallableBackend:
    """A function from a request to an answer, both as dictionaries. It need not copy the id."""

    def __init__(self, function: Callable[[dict[str, Any]], Any], greeting: Greeting) -> None:
        self.function, self.greeting = function, greeting
        self._numbers = itertools.count(1)

    def greet(self) -> Greeting:
        return self.greeting

    def ask(self, case: Question) -> Answer:
        number = next(self._numbers)
        request = request_of(case, number, self.greeting.flat)
        try:
            reply = self.function(request)
        except (Exception, SystemExit) as error:
            lines = traceback.format_exception(error)
            message = f"the backend crashed: it raised {type(error).__name__}: {str(error)[:200]}"
            raise BackendError("crash", message, "".join(lines)[-STDERR_BYTES:].rstrip()) from None
        return read_answer(
            {"id": number, **reply} if isinstance(reply, Mapping) else reply, case, number
        )

    def close(self) -> None:
        pass

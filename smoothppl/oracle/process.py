"""A backend's process: started without a shell, never waited on for ever, always cleaned up.

Each pipe has a thread of its own, because Windows cannot wait on several pipes at once.
"""

import contextlib
import json
import os
import queue
import re
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from typing import IO, Any

from smoothppl.oracle.protocol import BackendError
from smoothppl.oracle.term_formats import excerpt

LINE_BYTES = 8_000_000
STDERR_BYTES = 2_000
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.1

# How C libraries and Rust spell what JSON cannot: a wrong number, not a wrong protocol.
_NAN = r"[-+]?(?:nan(?:\(\w*\))?|1\.#(?:ind|qnan|snan)\d*)"
_INFINITY = r"\+?(-?)(?:inf(?:inity)?|1\.#inf\d*)"
_NOT_FINITE = re.compile(rf"(?<=:)\s*(?:{_NAN}|{_INFINITY})(?=\s*[,}}])", re.IGNORECASE)


class Process:
    """Lines of JSON to and from `command`. A `BackendError` ends the process."""

    def __init__(self, command: Sequence[str], timeout: float) -> None:
        self.timeout = timeout
        self._output, self._errors = bytearray(), b""
        self._closed = self._output_ended = False
        self._news = threading.Condition()  # guards the output, and says that there is more
        self._unsent: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        pipe = subprocess.PIPE
        try:
            # In a session of its own where there are sessions, so that all of it can be ended.
            self._child = subprocess.Popen(
                command,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                bufsize=0,
                start_new_session=hasattr(os, "killpg"),
            )
        except (OSError, ValueError) as error:
            reason = f"cannot start `{command[0]}`: {getattr(error, 'strerror', error)}"
            if " " in command[0]:
                reason += "; no shell reads the command, so give each word on its own"
            raise BackendError("start", reason) from None
        _serve(self._child.stdin, self._write)
        _serve(self._child.stdout, self._read_output)
        self._error_reader = _serve(self._child.stderr, self._read_errors)

    def _write(self, pipe: IO[bytes]) -> None:
        while (unsent := self._unsent.get()) is not None:
            while unsent:
                unsent = unsent[pipe.write(unsent) :]

    def _read_output(self, pipe: IO[bytes]) -> None:
        while not self._output_ended:
            chunk = pipe.read(1 << 16)
            with self._news:
                self._output += chunk
                self._output_ended = not chunk
                self._news.notify_all()
                self._news.wait_for(lambda: len(self._output) <= LINE_BYTES or self._closed)
                self._output_ended |= len(self._output) > LINE_BYTES

    def _read_errors(self, pipe: IO[bytes]) -> None:
        while chunk := pipe.read(1 << 16):
            self._errors = (self._errors + chunk)[-STDERR_BYTES:]

    def exchange(self, line: str | None) -> Any:
        """The answer to `line`; for None, the greeting."""
        awaited = "its greeting" if line is None else "an answer"
        if line is not None:
            self._unsent.put(f"{line}\n".encode())
        text = self._line(awaited)
        try:
            return json.loads(_NOT_FINITE.sub(_as_json, text))
        except (ValueError, RecursionError):
            reason = f"the backend printed {excerpt(text)} in place of {awaited}, one line of JSON"
            raise self.failed("protocol", f"{reason}; messages belong on standard error") from None

    def _line(self, awaited: str) -> str:
        """The next line that is not blank."""
        deadline = time.monotonic() + self.timeout
        while True:
            # A process that has exited may have left children who hold its pipes open.
            has_exited = self._child.poll() is not None
            with self._news:
                patience = _GRACE_SECONDS if has_exited else _POLL_SECONDS
                self._news.wait_for(lambda: b"\n" in self._output or self._output_ended, patience)
                end = self._output.rfind(b"\n") + 1
                text = self._output[:end].removeprefix(b"\xef\xbb\xbf").lstrip()
                line, _, rest = text.partition(b"\n")
                self._output[:end] = rest
                self._news.notify_all()
                is_over = has_exited or self._output_ended
            if line:
                return line.decode(errors="replace").strip()
            if len(self._output) > LINE_BYTES:
                raise self.failed("protocol", f"the backend printed {self._partial()} without end")
            if is_over and not end:
                raise self._ended(awaited)
            if time.monotonic() > deadline:
                raise self._hung(awaited)

    def _partial(self) -> str:
        return excerpt(self._output[:1000].decode(errors="replace"))

    def _hung(self, awaited: str) -> BackendError:
        reason = f"the backend hung: it timed out after {self.timeout:g} s without {awaited}"
        if self._output:
            return self.failed("hang", f"{reason}; it printed {self._partial()} and no line end")
        return self.failed("hang", f"{reason}; does it flush its output after each line?")

    def _ended(self, awaited: str) -> BackendError:
        status = self._wait()
        if status is None:
            how = "closed its standard output"
        elif status < 0:
            how = f"was killed by signal {-status} ({signal.strsignal(-status)})"
        else:
            how = f"exited with status {status}"
        printed = f", after printing {self._partial()}" if self._output else ""
        return self.failed("crash", f"the backend crashed: it {how} before {awaited}{printed}")

    def _wait(self) -> int | None:
        """Give the process a moment to exit."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(_GRACE_SECONDS)
        return self._child.poll()

    def failed(self, kind: str, message: str) -> BackendError:
        """End the process, and give the error with the last of its standard error."""
        if not self._closed:
            self.close(patiently=False)
            self._error_reader.join(_GRACE_SECONDS)
        return BackendError(kind, message, self._errors.decode(errors="replace").strip("\r\n"))

    def close(self, *, patiently: bool = True) -> None:
        """Close its input, which asks it to exit, and then kill all that is left of it."""
        if self._closed:
            return
        with self._news:
            self._closed = True
            self._news.notify_all()
        try:
            if patiently:
                self._unsent.put(None)
                self._wait()
        finally:
            _kill_with_children(self._child)
            self._unsent.put(None)


def _serve(pipe: IO[bytes] | None, work: Callable[[IO[bytes]], None]) -> threading.Thread:
    """Start the thread that owns `pipe`. If the pipe breaks, the exit status will say why."""

    def serve() -> None:
        assert pipe is not None
        with contextlib.suppress(OSError), pipe:
            work(pipe)

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    return thread


def _kill_with_children(child: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(child.pid, signal.SIGKILL)
        elif child.poll() is None and (taskkill := shutil.which("taskkill")):
            subprocess.run([taskkill, "/T", "/F", "/PID", str(child.pid)], capture_output=True)
    with contextlib.suppress(OSError):
        child.kill()
    child.wait()


def _as_json(found: re.Match[str]) -> str:
    return "NaN" if found[1] is None else f"{found[1]}Infinity"

"""A backend's process: started without a shell, never waited on for ever, always cleaned up."""

import contextlib
import json
import os
import re
import selectors
import signal
import subprocess
import time
from collections.abc import Sequence
from typing import Any

from smoothppl.oracle.protocol import BackendError, excerpt

LINE_BYTES = 8_000_000
STDERR_BYTES = 2_000
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.1

# How C's printf and Rust's println spell what JSON cannot: a wrong number, not a wrong protocol.
_NOT_FINITE = re.compile(r"(?<=:)\s*(?:[-+]?nan|\+?(-?)inf(?:inity)?)(?=\s*[,}])", re.IGNORECASE)


class Process:
    """Lines of JSON to and from `command`. A `BackendError` ends the process."""

    def __init__(self, command: Sequence[str], timeout: float) -> None:
        self.timeout = timeout
        self._output, self._errors = bytearray(), b""
        self._closed = False
        pipe = subprocess.PIPE
        try:
            # In a session of its own, so that whatever it starts can be ended with it.
            self._child = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0, start_new_session=True
            )
        except (OSError, ValueError) as error:
            reason = f"cannot start `{command[0]}`: {getattr(error, 'strerror', error)}"
            if " " in command[0]:
                reason += "; no shell reads the command, so give each word on its own"
            raise BackendError("start", reason) from None
        assert self._child.stdin and self._child.stdout and self._child.stderr
        self._pipes = self._child.stdin, self._child.stdout, self._child.stderr
        self._stdin, self._stdout, self._stderr = (pipe.fileno() for pipe in self._pipes)
        self._selector = selectors.DefaultSelector()
        for descriptor in (self._stdin, self._stdout, self._stderr):
            os.set_blocking(descriptor, False)
        for descriptor in (self._stdout, self._stderr):
            self._selector.register(descriptor, selectors.EVENT_READ)

    def exchange(self, line: str | None) -> Any:
        """The answer to `line`; for None, the greeting."""
        awaited = "its greeting" if line is None else "an answer"
        text = self._line(b"" if line is None else f"{line}\n".encode(), awaited)
        try:
            return json.loads(_NOT_FINITE.sub(_as_json, text))
        except (ValueError, RecursionError):
            reason = f"the backend printed {excerpt(text)} in place of {awaited}, one line of JSON"
            raise self.failed("protocol", f"{reason}; messages belong on standard error") from None

    def _line(self, unsent: bytes, awaited: str) -> str:
        deadline = time.monotonic() + self.timeout
        if unsent:
            self._selector.register(self._stdin, selectors.EVENT_WRITE)
        while True:
            end = self._output.find(b"\n")
            if end >= 0 and not unsent:
                line = self._output[:end].decode(errors="replace").strip()
                del self._output[: end + 1]
                if line:
                    return line
                self._output = self._output.lstrip()
                continue
            if len(self._output) > LINE_BYTES:
                raise self.failed("protocol", f"the backend printed {self._partial()} without end")
            if time.monotonic() > deadline:
                raise self._hung(awaited)
            # A process that has exited may have left children who hold its pipes open.
            gone = self._stdout not in self._selector.get_map() or self._child.poll() is not None
            ready = [key.fd for key, _ in self._selector.select(0 if gone else _POLL_SECONDS)]
            if gone and self._stdout not in ready:
                raise self._ended(awaited)
            for descriptor in ready:
                if descriptor == self._stdin:
                    unsent = self._write(unsent)
                else:
                    self._read(descriptor)

    def _write(self, unsent: bytes) -> bytes:
        try:
            unsent = unsent[os.write(self._stdin, unsent) :]
        except BlockingIOError:
            pass
        except BrokenPipeError:  # its output, or its exit status, will say why
            unsent = b""
        if not unsent:
            self._selector.unregister(self._stdin)
        return unsent

    def _read(self, descriptor: int) -> None:
        chunk = os.read(descriptor, 1 << 16)
        if not chunk:
            self._selector.unregister(descriptor)
        elif descriptor == self._stdout:
            self._output += chunk
        else:
            self._errors = (self._errors + chunk)[-STDERR_BYTES:]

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
        """Give the process a moment to exit, reading on so that a full pipe cannot stop it."""
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            status = self._child.poll()
            ready = [key.fd for key, _ in self._selector.select(0.005)]
            if self._stderr in ready:
                self._read(self._stderr)
            elif status is not None:
                break
            elif ready:
                time.sleep(0.005)
        return self._child.poll()

    @property
    def stderr(self) -> str:
        """The end of what the process has written to its standard error."""
        if not self._closed and self._stderr in self._selector.get_map():
            with contextlib.suppress(BlockingIOError):
                self._read(self._stderr)
        return self._errors.decode(errors="replace").strip("\n")

    def failed(self, kind: str, message: str) -> BackendError:
        error = BackendError(kind, message, self.stderr)
        self.close(patiently=False)
        return error

    def close(self, *, patiently: bool = True) -> None:
        """Close its input, which asks it to exit, and then kill all that is left of it."""
        if self._closed:
            return
        self._closed = True
        try:
            with contextlib.suppress(KeyError):
                self._selector.unregister(self._stdin)
            self._pipes[0].close()
            if patiently:
                self._wait()
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()
            self._selector.close()
            for pipe in self._pipes:
                pipe.close()


def _as_json(found: re.Match[str]) -> str:
    return "NaN" if found[1] is None else f"{found[1]}Infinity"

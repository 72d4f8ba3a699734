"""Stopping a check that hangs, in any thread. The limit is on CPU time, so load cannot trip it."""

import contextlib
import ctypes
import functools
import signal
import threading
import time
from collections.abc import Callable, Iterator


class OutOfTime(BaseException):
    """Not an `Exception`, so that the check cannot swallow it."""


def time_limit(seconds: float) -> contextlib.AbstractContextManager[None]:
    """Only the main thread of a POSIX process gets signals. Dask runs its jobs in other threads."""
    if hasattr(signal, "SIGVTALRM") and threading.current_thread() == threading.main_thread():
        return _by_signal(seconds)
    return _by_watchdog(seconds)


@contextlib.contextmanager
def _by_signal(seconds: float) -> Iterator[None]:
    def expire(*_: object) -> None:
        raise OutOfTime

    before = signal.signal(signal.SIGVTALRM, expire)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@contextlib.contextmanager
def _by_watchdog(seconds: float) -> Iterator[None]:
    clock, done, lock = _clock_of_this_thread(), threading.Event(), threading.Lock()
    deadline, thread = clock() + seconds, ctypes.c_ulong(threading.get_ident())

    def watch() -> None:
        while not done.wait(min(seconds, 1)):
            with lock:
                if not done.is_set() and clock() > deadline:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with lock:
            done.set()


def _clock_of_this_thread() -> Callable[[], float]:
    """One that another thread can read. Where there is none, the process's has to do."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.process_time
    return functools.partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))

"""Running a loop over rows on all cores, from inside a script, with no Python in between.

The thread that runs the script wakes the helpers. Each thread then takes the next chunk of rows
until none is left, and the first adds up the chunks' sums in order. A helper sleeps between loops,
on a lock from Python's C interface, which exists on every platform and does not need the
interpreter's own lock.
"""

import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from smoothppl.graph.draws import Floats
from smoothppl.native.ir import LANES, Function, Value
from smoothppl.native.machine import Code, compile_functions, cores
from smoothppl.native.memory import SLOT, WORD, Frame, Header, aligned
from smoothppl.native.routines import Routine, run_script

T = TypeVar("T")

# Whoever holds this has the cores. Another thread that runs a loop meanwhile does so alone.
_CORES = threading.Lock()

# A helper has two locks, which are held except to say "go" and "done".
_GO, _DONE = 0, WORD


class LoopRecord(NamedTuple, Generic[T]):
    """A loop, as the row of 32-bit words that a script holds for it."""

    script: T  # the place of the address of the script for one block
    rows: T
    chunk: T
    block: T
    chunks: T
    sums: T  # the place of the first chunk's sums, which become the loop's; the others' follow
    sums_size: T


@functools.cache
def loop_routine() -> tuple[Routine, Code]:
    """The routine whose rows are `LoopRecord`s."""
    taking, routine = _take_chunks(), Routine("loop")
    memory, job_at = routine.memory, routine.arguments[0]
    job = _job(job_at)
    memory.at(Header.JOB).store(job_at)
    memory.at(Header.TICKET).store(job.chunks.like(0))
    with _each_helper(routine, job) as locks:
        _release(locks.at(_GO))
    routine.call(taking.pointer, [memory, memory.at(Header.FRAME).load("ptr")])
    # A helper that has not woken by now is not waited for: its "go" is taken back.
    with _each_helper(routine, job) as locks, routine.when(_acquire(locks.at(_GO), wait=0) < 1):
        _acquire(locks.at(_DONE))
    sums = memory.at(job.sums)
    with (
        routine.when(job.chunks > 1),
        routine.count(job.chunks - 1) as chunk,
        routine.count(job.sums_size, SLOT) as offset,
    ):
        sums.at(offset).increase(sums.at((chunk + 1) * job.sums_size + offset).load(width=LANES))
    routine.finish(job_at)
    return routine, compile_functions([taking, routine, _help(taking)])


def _job(place: Value) -> LoopRecord[Value]:
    count = len(LoopRecord._fields)
    return LoopRecord(*(place.at(4 * i).load("i32").cast("zext", "i64") for i in range(count)))


@contextmanager
def _each_helper(routine: Routine, job: LoopRecord[Value]) -> Iterator[Value]:
    helpers = _least(routine.memory.at(Header.HELPERS).load("i64"), job.chunks - 1)
    with routine.when(helpers > 0), routine.count(helpers) as number:
        yield routine.memory.at(Header.LOCKS).load("ptr").at(number * (2 * WORD))


def _least(x: Value, y: Value) -> Value:
    return (x < y).select(x, y)


def _take_chunks() -> Function:
    function = Function("take_chunks", "ptr", ["ptr", "ptr"])
    memory, frame = function.arguments
    job = _job(memory.at(Header.JOB).load("ptr"))
    frame.at(Frame.MEMORY).store(memory)
    with function.repeat() as loop:
        chunk = memory.at(Header.TICKET).next_ticket()
        is_wanted = (chunk < job.chunks) & (memory.at(Header.ABANDONED).load("i64") < 1)
        with function.when(is_wanted):
            sums = memory.at(job.sums + chunk * job.sums_size)
            sums.clear(job.sums_size)
            frame.at(Frame.SUMS).store(sums)
            first = chunk * job.chunk
            rows = _least(job.rows - first, job.chunk)
            with function.count(rows, job.block) as done:
                frame.at(Frame.FIRST).store(first + done)
                frame.at(Frame.COUNT).store(_least(rows - done, job.block))
                run_script(function, memory.at(job.script).load("ptr"), frame)
        loop.again(is_wanted)
    return function.finish(frame)


def _help(taking: Function) -> Function:
    function = Function("help", "ptr", ["ptr", "ptr", "ptr"])
    memory, frame, locks = function.arguments
    with function.repeat() as loop:
        _acquire(locks.at(_GO))
        has_job = memory.at(Header.JOB).load("i64") > 0
        with function.when(has_job):
            function.call(taking.pointer, [memory, frame])
            _release(locks.at(_DONE))
        loop.again(has_job)
    return function.finish(frame)


@functools.cache
def _locking(verb: str) -> Any:
    """One of Python's `PyThread_*_lock`, with a prototype that is ours alone."""
    address = ctypes.c_void_p
    types: dict[str, list[Any]] = {  # of the result, and then of the arguments
        "allocate": [address],
        "acquire": [ctypes.c_int, address, ctypes.c_int],
        "release": [None, address],
        "free": [None, address],
    }
    return ctypes.PYFUNCTYPE(*types[verb])((f"PyThread_{verb}_lock", ctypes.pythonapi))


def _call_on_lock(verb: str, place: Value, *more: Value) -> Value:
    function, address = place.function, ctypes.cast(_locking(verb), ctypes.c_void_p).value or 0
    target = function.constant(address, "i64").cast("inttoptr", "ptr")
    return function.call(target, [place.load("ptr"), *more], "i32")


def _acquire(place: Value, wait: int = 1) -> Value:
    return _call_on_lock("acquire", place, place.function.constant(wait, "i32"))


def _release(place: Value) -> None:
    _call_on_lock("release", place)


@contextmanager
def crew(memory: Floats, frame_size: int, most_threads: int) -> Iterator[None]:
    """Inside, the loops of the scripts that run in `memory` have their frames and their helpers."""
    header, frame = memory.view(np.uint64), aligned(frame_size // WORD)
    header[Header.FRAME // WORD] = frame.ctypes.data
    count = min(most_threads, cores()) - 1
    if count < 1 or not _CORES.acquire(blocking=False):
        yield
        return
    locks = np.zeros((count, 2), dtype=np.uint64)
    helpers: list[threading.Thread] = []
    try:
        for place in np.ndindex(locks.shape):
            locks[place] = lock = _locking("allocate")()
            _locking("acquire")(lock, 0)
        for pair in locks:
            given = memory, aligned(frame_size // WORD), pair
            helpers.append(threading.Thread(target=_run_helper, args=given, daemon=True))
            helpers[-1].start()
        header[[Header.HELPERS // WORD, Header.LOCKS // WORD]] = count, locks.ctypes.data
        yield
    finally:
        _CORES.release()
        header[[Header.HELPERS // WORD, Header.JOB // WORD]] = 0
        for go, _ in locks[: len(helpers)].tolist():
            _locking("release")(go)
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()


def interruptibly(memory: Floats, call: Callable[[], T]) -> T:
    """`call()` on a thread of its own, so that Ctrl-C can cut short the loops in `memory`."""
    from concurrent.futures import Future, wait

    future: Future[T] = Future()

    def work() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
        while not wait([future], timeout=0.1).done:  # a wait without an end may miss a signal
            pass
    except BaseException:
        memory.view(np.uint64)[Header.ABANDONED // WORD] = 1
        if not future.cancel():
            wait([future])
        raise
    return future.result()


def _run_helper(memory: Floats, frame: Floats, locks: Any) -> None:
    """The thread holds on to all that its code uses, and frees its locks when it is sent home."""
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)
    signature(loop_routine()[1].address("help"))(*(x.ctypes.data for x in (memory, frame, locks)))
    for lock in locks.tolist():
        _locking("release")(lock)
        _locking("free")(lock)

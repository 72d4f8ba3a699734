"""Where jobs run: in this process, in a pool of processes, or on a Dask cluster."""

import contextlib
import functools
import hashlib
import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from smoothppl.syntax.errors import Error, InputError

_RESTARTS = 3  # of a pool that has lost a worker
CONNECT_SECONDS, NO_WORKER_SECONDS = 10, 30


class Job(NamedTuple):
    """`work` goes to a worker; `finish` takes its result, here.

    The work of a job that `is_local` is done here too, because it cannot be pickled.
    """

    work: functools.partial[Any]
    finish: Callable[[Any], None]
    is_local: bool = False


class WorkersLost(Exception):
    """The jobs that are left cannot be run."""


def run_jobs(jobs: Iterator[Job], processes: int, scheduler: str | None) -> None:
    """Jobs are taken from `jobs` only a few ahead, so a result can change those that follow."""
    if scheduler is not None:
        _on_cluster(jobs, scheduler)
    elif processes > 1:
        _in_pool(jobs, processes)
    else:
        for work, finish, _ in jobs:
            finish(work())


def _drain(
    jobs: Iterator[Job],
    unfinished: deque[Job],
    submit: Callable[[Callable[[], Any]], Future[Any]],
    width: Callable[[], int],
) -> None:
    """Run the `unfinished` jobs and then the rest. A job leaves `unfinished` when it is done."""
    waiting, running = deque(unfinished), dict[Future[Any], Job]()
    while True:
        room = width() - len(running)
        while room > 0 and (job := waiting.popleft() if waiting else next(jobs, None)):
            if job.is_local:
                job.finish(job.work())
                continue
            if job not in unfinished:
                unfinished.append(job)
            running[submit(job.work)], room = job, room - 1
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            result, job = future.result(), running.pop(future)
            unfinished.remove(job)
            job.finish(result)


def _in_pool(jobs: Iterator[Job], processes: int) -> None:
    unfinished: deque[Job] = deque()
    for _ in range(1 + _RESTARTS):
        with _pool(processes) as submit, contextlib.suppress(BrokenExecutor):
            return _drain(jobs, unfinished, submit, lambda: processes + 1)
    raise WorkersLost(f"worker processes were lost {1 + _RESTARTS} times")


@contextlib.contextmanager
def _pool(processes: int) -> Iterator[Callable[[Callable[[], Any]], Future[Any]]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker)

    def submit(work: Callable[[], Any]) -> Future[Any]:
        with _starting_workers():
            return pool.submit(work)

    try:
        yield submit
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown()


@contextlib.contextmanager
def _starting_workers() -> Iterator[None]:
    """Inside, a new worker neither runs the caller's script nor gets Ctrl-C while it starts.

    A spawned process first imports its parent's main module. Ours need nothing from it, and a
    script with no `__main__` guard would start again in each of them.
    """
    with contextlib.ExitStack() as restore:
        restore.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
        sys.modules["__main__"] = ModuleType("__main__")
        if hasattr(signal, "pthread_sigmask"):  # which the worker inherits
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _on_cluster(jobs: Iterator[Job], address: str) -> None:
    """Dask itself gives the jobs of a lost worker to the others."""
    try:
        import distributed
    except ImportError:
        note = "install it with `pip install 'smoothppl[cluster]'`"
        raise InputError("a scheduler needs Dask", note=note) from None
    dask: Any = distributed
    if not address.strip():
        raise InputError("the scheduler's address is empty", note="write tcp://HOST:PORT")
    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at `{address}`", note=str(error)) from None
    last_seen = time.monotonic()

    def width() -> int:
        nonlocal last_seen
        if threads := sum(client.nthreads().values()):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
            raise WorkersLost(f"the cluster has had no worker for {NO_WORKER_SECONDS} s")
        return int(2 * threads + 1)

    with client:
        executor, on_worker = client.get_executor(pure=False), _if_same_package()
        try:
            _drain(
                jobs, deque(), lambda work: executor.submit(on_worker, pickle.dumps(work)), width
            )
        except ImportError as error:
            note = "install this very copy of smoothppl on every worker, or its cases would differ"
            raise InputError(f"a worker cannot be used: {error}", note=note) from None
        except (Error, WorkersLost):
            raise
        except Exception as error:  # Dask has many: a killed worker, a closed connection, ...
            raise WorkersLost(f"the cluster failed: {error!r}") from None


def _if_same_package() -> Callable[[bytes], Any]:
    """A function that does pickled work, but only where smoothppl is the same as here.

    Dask sends a nested function by value, so that this runs whatever version the worker has.
    """

    def identity() -> str:
        package, digest = importlib.import_module("smoothppl"), hashlib.sha256()
        for path in sorted(Path(package.__path__[0]).rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".json", ".smp"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
        return f"version {package.__version__} (source {digest.hexdigest()[:8]})"

    ours = identity()

    def do(work: bytes) -> Any:
        if (theirs := identity()) != ours:
            raise ImportError(f"it has smoothppl {theirs}, but this is {ours}")
        return pickle.loads(work)()

    return do

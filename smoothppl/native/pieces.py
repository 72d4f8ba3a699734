"""Working on a range of samples piece by piece, on several threads, with the results in order."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")


def in_order(
    work: Callable[[range], T], indices: range, size: int, threads: int
) -> Iterator[tuple[range, T]]:
    """Each piece of `size` indices, with what `work` gives for it."""
    pieces = (indices[start : start + size] for start in range(0, len(indices), size))
    if threads == 1 or len(indices) <= size:
        yield from ((piece, work(piece)) for piece in pieces)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[tuple[range, Future[T]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in pieces:
            pending.append((piece, pool.submit(work, piece)))
            if len(pending) > 2 * threads:
                oldest, future = pending.popleft()
                yield oldest, future.result()
        yield from ((piece, future.result()) for piece, future in pending)

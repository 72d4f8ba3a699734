"""Room to recurse over a large term: the only process state that the package changes.

The core's rules are plain recursion, and know nothing of this. The layers above put `@deep` on
each function through which a program of any size enters the core.
"""

import functools
import gc
import sys
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from smoothppl.syntax.limits import EVALUATION_STEPS

P = ParamSpec("P")
R = TypeVar("R")


class _Room:
    """Lifts the recursion limit while any thread is inside, and then puts it back.

    The cycle collector pauses too: it would walk a large term again and again as it is built.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.inside = 0
        self.limit = 0
        self.collecting = False

    def __enter__(self) -> None:
        with self.lock:
            if self.inside == 0:
                self.limit, self.collecting = sys.getrecursionlimit(), gc.isenabled()
                sys.setrecursionlimit(max(self.limit, 4 * EVALUATION_STEPS))
                gc.disable()
            self.inside += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.inside -= 1
            if self.inside == 0:
                sys.setrecursionlimit(self.limit)
                if self.collecting:
                    gc.enable()


_ROOM = _Room()


def deep(function: Callable[P, R]) -> Callable[P, R]:
    """Let `function` recurse as deep as a term can be, so that rules stay plain recursion.

    Calls from Python to Python use no C stack. The recursion under `function` must therefore
    not pass through C: no generator, `map` or `f(*arguments)` on the recursive path.
    """

    @functools.wraps(function)
    def with_room(*arguments: P.args, **keywords: P.kwargs) -> R:
        with _ROOM:
            return function(*arguments, **keywords)

    return with_room

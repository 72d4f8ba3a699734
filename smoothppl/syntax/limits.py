"""How large a program may be, and the room to recurse over one that large."""

import functools
import gc
import sys
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

SOURCE_CHARACTERS = 2_000_000
NESTING = 50_000  # tokens of unfinished constructs: 1 for a `(` or a `let`, 7 for an `else if`
TERM_NODES = 2_000_000
TYPE_NODES = 200_000
DRAWS = 50_000
EVALUATION_STEPS = 3_000_000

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

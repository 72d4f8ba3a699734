"""Ordering calls: close to the graph's order, for the cache, and in runs of one shape.

A run is one trip into a routine, and the processor overlaps its calls, which are mostly
independent.
"""

import heapq
from collections.abc import Sequence

from smoothppl.native.fusion import Call, Shape
from smoothppl.native.tape import Tape

# Longer runs would keep more results waiting than the first-level cache holds.
_LONGEST_RUN = 32


def schedule(tape: Tape, calls: Sequence[Call]) -> list[list[Call]]:
    """Runs of `calls`, with each call after those that compute its inputs."""
    by_result = {call.result: call for call in calls}
    users: dict[int, list[int]] = {result: [] for result in by_result}
    missing = dict.fromkeys(by_result, 0)
    by_shape: dict[Shape, list[tuple[int, int]]] = {}
    queue = {call.result: by_shape.setdefault(call.shape, []) for call in calls}
    earliest: list[tuple[int, int]] = []

    def release(result: int) -> None:
        heapq.heappush(earliest, (tape.times[result], result))
        heapq.heappush(queue[result], (tape.times[result], result))

    for call in calls:
        for operand in call.inputs:
            if operand in users:
                users[operand].append(call.result)
                missing[call.result] += 1
        if not missing[call.result]:
            release(call.result)

    runs: list[list[Call]] = []
    while earliest:
        _, first = heapq.heappop(earliest)
        if first not in by_result:
            continue
        run: list[Call] = []
        while queue[first] and len(run) < _LONGEST_RUN:
            _, result = heapq.heappop(queue[first])
            run.append(by_result.pop(result))
            for user in users[result]:
                missing[user] -= 1
                if not missing[user]:
                    release(user)
        runs.append(run)
    return runs

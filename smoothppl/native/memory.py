"""The memory in which scripts run: a header, one word for each scalar, and slots for vectors."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smoothppl.graph.draws import ROUNDS, Floats
from smoothppl.native.ir import LANES

WORD = 8
SLOT = WORD * LANES


class Header(IntEnum):
    """Where each word that a driver and its routines share is, in bytes. Only ETA is a float."""

    ETA = 0
    INDEX = 8  # of the sample in the first lane
    STREAM = 16
    KEYS = 24  # two for each round of Philox
    # For the threads that share a loop over rows; see `crew`.
    JOB = KEYS + 2 * ROUNDS * WORD  # the address of the loop's description, or 0 to go home
    TICKET = JOB + WORD  # the next chunk of rows that nobody has taken
    HELPERS = TICKET + WORD  # how many other threads there are
    LOCKS = HELPERS + WORD  # the address of their locks
    ABANDONED = LOCKS + WORD  # 1 once nobody waits for the results
    FRAME = ABANDONED + WORD  # the address of the first thread's frame


class Frame(IntEnum):
    """The start of the memory that one thread has to itself in a loop over rows."""

    MEMORY = 0  # the address of the memory that all threads read
    SUMS = 8  # the address of the sums of this chunk of rows
    FIRST = 16  # the number of the first row of this block
    COUNT = 24  # how many rows it has


# After the header come a slot that stays 0, and the parameters, padded to whole slots.
ZEROS = -(-(Header.FRAME + WORD) // SLOT) * SLOT
THETA = ZEROS + SLOT


def padded(count: int, lanes: int = LANES) -> int:
    """The least multiple of `lanes`, other than 0, that holds `count`."""
    return max(-(-count // lanes), 1) * lanes


def aligned(words: int) -> Floats:
    """Zeros that start where a slot would, so that no vector straddles two cache lines."""
    block = np.zeros(words + LANES)
    start = -block.ctypes.data % SLOT // WORD
    return block[start : start + words]


class Allocator:
    """Hands out places, as offsets in bytes. The slot that was freed last is used first."""

    def __init__(self, parameters: int) -> None:
        self.size = THETA + WORD * padded(parameters)
        self.initial: dict[int, float] = {}
        self.arrays: dict[int, NDArray[Any]] = {}
        self._free_slots: list[int] = []
        self._free_words: list[int] = []

    def block(self, slots: int) -> int:
        """Consecutive slots that nothing has used."""
        self.size += slots * SLOT
        return self.size - slots * SLOT

    def slot(self) -> int:
        return self._free_slots.pop() if self._free_slots else self.block(1)

    def free(self, slot: int) -> None:
        self._free_slots.append(slot)

    def word(self, initial: float = 0.0) -> int:
        if not self._free_words:
            start = self.block(1)
            self._free_words = list(range(start + SLOT - WORD, start - WORD, -WORD))
        place = self._free_words.pop()
        self.initial[place] = initial
        return place

    def address(self, array: NDArray[Any]) -> int:
        """A word that holds the address of `array`, which is kept alive."""
        place = self.word()
        self.arrays[place] = array
        return place

    def contents(self) -> tuple[NDArray[np.int64], NDArray[np.uint64]]:
        """The numbers of the words that have been handed out, and the bits that they start with."""
        places = np.array(list(self.initial), dtype=np.int64)
        bits = np.array(list(self.initial.values()), dtype=np.float64).view(np.uint64)
        bits[np.isin(places, list(self.arrays))] = [x.ctypes.data for x in self.arrays.values()]
        return places // WORD, bits

"""The memory in which scripts run: a header, one word for each scalar, and slots for vectors."""

from enum import IntEnum

import numpy as np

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


# After the header come a slot that stays 0, and the parameters, padded to whole slots.
ZEROS = -(-(Header.KEYS + 2 * ROUNDS * WORD) // SLOT) * SLOT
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

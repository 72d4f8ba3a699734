"""The precisions that a backend may declare, and what an honest backend may lose in each."""

import struct
from dataclasses import dataclass

# Allowances, in units of `Precision.epsilon`. Every other operation is allowed one unit, which
# is twice what rounding to nearest can lose.
LIBRARY = 8  # exp and log, relative to the result
RECIPROCAL = 4  # inv, relative to the result
SIGMOID = 8  # σ and σ', absolute: ½ + ½ tanh(x/2) and 1 − σ(−x) keep no digits in the tail


@dataclass(frozen=True, slots=True)
class Precision:
    name: str
    bits: int  # of the significand
    tiny: float  # the least normal number; anything smaller may be flushed to 0
    huge: float  # a little under the largest number
    printing: float  # the relative error of an answer printed to 15 (float32: 7) digits
    layout: str  # for `struct`

    @property
    def epsilon(self) -> float:
        return 2.0 ** (1 - self.bits)

    def nearest(self, number: float) -> float:
        """`number`, which must be in range, rounded to this precision."""
        return float(struct.unpack(self.layout, struct.pack(self.layout, number))[0])


FLOAT64 = Precision("float64", 53, 2.0**-1022, 1.7e308, 5e-15, "d")
FLOAT32 = Precision("float32", 24, 2.0**-126, 3.3e38, 5e-7, "f")
PRECISIONS = {precision.name: precision for precision in (FLOAT64, FLOAT32)}

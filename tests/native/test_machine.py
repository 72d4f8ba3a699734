"""Compiled code is freed in good order, whoever frees it."""

import subprocess
import sys

# More programs than the cache of compiled code holds, each caught in a cycle.
IN_CYCLES = """
import gc, weakref
from smoothppl.native.ir import Function
from smoothppl.native.machine import compile_functions

gc.disable()
alive = weakref.WeakSet()
for number in range(100):
    function = Function("constant", "i64", [])
    cycle = [compile_functions([function.finish(function.constant(number, "i64"))])]
    cycle.append(cycle)
    alive.add(cycle[0])
gc.collect()
print(len(alive))
"""


def test_the_collector_frees_code_that_is_in_a_cycle():
    run = subprocess.run([sys.executable, "-c", IN_CYCLES], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert int(run.stdout) <= 64

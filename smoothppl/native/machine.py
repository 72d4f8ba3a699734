"""From IR to machine code for this processor, in this process: all use of llvmlite is here."""

import functools
import os
import threading
import weakref
from collections.abc import Sequence
from typing import Any

from smoothppl.native.ir import Function, module

_LOCK = threading.Lock()


class Code:
    """Compiled functions. Their addresses are good for as long as this object lives."""

    def __init__(self, engine: Any, context: Any) -> None:
        self._engine = engine
        # LLVM crashes if a context is freed before its engine, and the cycle collector finalises
        # in any order. A finaliser's arguments are out of its reach, so the order here holds.
        weakref.finalize(self, _free, engine, context).atexit = False

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


def _free(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


def compile_functions(functions: Sequence[Function]) -> Code:
    with _LOCK:
        return _compile(module(functions), *host())


@functools.cache
def host() -> tuple[str, str]:
    """The processor's name and features."""
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system; the name then implies them.
        features = ""
    return binding.get_host_cpu_name(), features


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def has_avx512() -> bool:
    return "+avx512f" in host()[1].split(",")


@functools.lru_cache(maxsize=64)
def _compile(text: str, processor: str, features: str) -> Code:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(processor, features, opt=1, jit=True)
    # The IR is written as it should run, so no optimisation pass is worth its time. A context of
    # its own lets LLVM free the constants with the code.
    context = binding.create_context()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(text, context), machine)
    engine.finalize_object()
    return Code(engine, context)

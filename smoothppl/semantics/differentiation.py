"""Any number domain in autograd's boxes, so that the same clauses give gradients."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from autograd.builtins import list as boxed_list
from autograd.core import make_vjp
from autograd.extend import Box, VSpace, defvjp, defvjp_argnums, primitive
from autograd.tracer import box_type_mappings, getval

from smoothppl.semantics.numbers import Arithmetic


def value_and_gradient(
    function: Callable[[Arithmetic[Any], Sequence[Any]], Any],
    numbers: Arithmetic[Any],
    point: Sequence[Any],
) -> tuple[Any, list[Any]]:
    """`function(domain, point)` and its partial derivatives, by reverse mode.

    On batches, every element of `point` must be an array of the batch's shape; the result is then
    one gradient for each trace.
    """
    domain = differentiable(numbers)
    if not len(point):
        return function(domain, point), []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Output seems independent")  # its gradient is just 0
        backward, value = make_vjp(lambda boxes: function(domain, list(boxes)), boxed_list(point))
    one = numbers.constant(1.0)
    return value, backward(np.full(np.shape(value), one) if np.ndim(value) else one)


def unboxed(number: Any) -> Any:
    """A number of a differentiable domain, as a number of the plain one."""
    return getval(number)


def with_slopes(
    numbers: Arithmetic[Any], value: Any, slopes: Sequence[Any], operands: Sequence[Any]
) -> Any:
    """`value` as a function of `operands`, whose partial derivatives are already known."""
    chain = differentiable(numbers).operations["chain"]
    function = primitive(lambda *operands: value)
    defvjp_argnums(function, lambda places, *_: lambda w: [chain(w, slopes[i]) for i in places])
    return function(*operands)


@functools.cache
def differentiable(numbers: Arithmetic[Any]) -> Arithmetic[Any]:
    """`numbers` with each operation an autograd primitive; "stop" hides its operand's gradient."""
    zero, one = numbers.constant(0.0), numbers.constant(1.0)
    _register(zero)

    def chain_rule(weight: Any, slope: Any) -> Any:
        # The weight that reaches an untaken branch is 0, whatever infinity or NaN is inside it.
        if np.ndim(weight):
            return np.where(weight == 0, 0.0, weight * slope)
        return zero if weight == 0 else numbers.apply("mul", (weight, slope))

    table: dict[str, Callable[..., Any]]
    table = {"chain": chain_rule, **numbers.operations, "stop": lambda x: x}
    operations = {name: primitive(_plain(function)) for name, function in table.items()}
    mul, neg, inv, logistic, select, chain = (
        operations[name] for name in ("mul", "neg", "inv", "logistic", "select", "chain")
    )
    product_rule = (lambda w, r, x, y: chain(w, y), lambda w, r, x, y: chain(w, x))
    # For each operand: its weight, from the result's weight w, the result r and the operands.
    rules: dict[str, tuple[Callable[..., Any] | None, ...]] = {
        "add": (lambda w, r, x, y: w, lambda w, r, x, y: w),
        "mul": product_rule,
        "neg": (lambda w, r, x: neg(w),),
        "inv": (lambda w, r, x: neg(chain(chain(w, r), r)),),
        "exp": (lambda w, r, x: chain(w, r),),
        "log": (lambda w, r, x: chain(w, inv(x)),),
        "logistic": (lambda w, r, x: chain(w, mul(r, logistic(neg(x)))),),
        "select": (
            None,
            lambda w, r, guard, m, n: chain(w, select(guard, one, zero)),
            lambda w, r, guard, m, n: chain(w, select(guard, zero, one)),
        ),
        "chain": product_rule,
        "stop": (None,),
    }
    for name, by_operand in rules.items():
        defvjp(operations[name], *(rule and _vjp(rule) for rule in by_operand))
    return Arithmetic(numbers.lift, operations)


def _plain(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: function(*operands)


def _vjp(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda result, *operands: lambda weight: rule(weight, result, *operands)


def _register(zero: Any) -> None:
    """Teach autograd to box and add numbers of the type of `zero`; it knows floats and arrays."""
    if type(zero) not in box_type_mappings:
        members = {"__init__": lambda self, value: None, "zeros": lambda self: zero}
        type("PreciseBox", (Box,), {}).register(type(zero))  # type: ignore[attr-defined]
        type("PreciseSpace", (VSpace,), members).register(type(zero))  # type: ignore[attr-defined]

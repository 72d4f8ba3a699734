"""The graph's operations in JAX, with derivatives that an untaken branch cannot poison.

Reverse mode gives an untaken branch the weight 0, and multiplies that by the branch's own slopes.
If one of those is infinite or NaN, the product is NaN, and it spreads to the whole gradient. So
each rule here counts a slope that is not finite as 0. Where such a slope does matter, the program's
value is not finite either, and `result` then makes the gradient NaN.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp


def _finite(slope: Any) -> Any:
    return jnp.where(jnp.isfinite(slope), slope, 0)


def _with_rule(value: Callable[..., Any], tangent: Callable[..., Any]) -> Callable[..., Any]:
    """`tangent` takes the result, the operands, and then the operands' tangents."""
    function = jax.custom_jvp(value)

    def rule(operands: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
        result = function(*operands)
        return result, tangent(result, *operands, *tangents)

    function.defjvp(rule)
    return jax.jit(function)  # traced once for each shape, and not once for each node


def _select(guard: Any, below: Any, otherwise: Any) -> Any:
    return jnp.where(guard < 0, below, jnp.where(jnp.isnan(guard), jnp.nan, otherwise))


_logistic: Callable[..., Any] = _with_rule(
    jax.nn.sigmoid, lambda r, x, dx: dx * _finite(r * _logistic(-x))
)

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": jnp.add,
    "neg": jnp.negative,
    "select": jax.jit(_select),
    "logistic": _logistic,
    "mul": _with_rule(
        lambda x, y: x * y, lambda r, x, y, dx, dy: dx * _finite(y) + dy * _finite(x)
    ),
    # r² may overflow where the whole product does not.
    "inv": _with_rule(
        lambda x: 1 / jnp.where(x != 0, x, jnp.nan), lambda r, x, dx: -dx * _finite(r) * _finite(r)
    ),
    "exp": _with_rule(lambda x: jnp.exp(x), lambda r, x, dx: dx * _finite(r)),
    "expm1": _with_rule(lambda x: jnp.expm1(x), lambda r, x, dx: dx * _finite(jnp.exp(x))),
    "log": _with_rule(
        lambda x: jnp.log(jnp.where(x > 0, x, jnp.nan)), lambda r, x, dx: dx * _finite(1 / x)
    ),
    "log1p": _with_rule(  # of u and x, where u = 1 + x
        lambda u, x: jnp.where(u > 0, jnp.where(u < 0.5, jnp.log(u), jnp.log1p(x)), jnp.nan),
        lambda r, u, x, du, dx: du * _finite(1 / u),
    ),
    "logaddexp": _with_rule(
        lambda a, b: jnp.logaddexp(a, b),
        lambda r, a, b, da, db: da * _finite(_logistic(a - b)) + db * _finite(_logistic(b - a)),
    ),
}

result = _with_rule(lambda x: x, lambda r, x, dx: dx * jnp.where(jnp.isfinite(x), 1, jnp.nan))

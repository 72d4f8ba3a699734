"""A program as a pure JAX function, and a function that draws its traces."""

from collections.abc import Callable, Mapping
from typing import Any, assert_never

from smoothppl.graph.draws import positions_of
from smoothppl.graph.stable.stable_forms import stable_graph
from smoothppl.interpreter import inputs
from smoothppl.interpreter.guarantees import warn_unless_total
from smoothppl.interpreter.pipeline import rolled_graph_of, trace_of
from smoothppl.syntax.distributions import Distribution, Inversion, Maths, Method
from smoothppl.syntax.errors import InputError, unknown
from smoothppl.syntax.program import Program


def to_jax(program: Program, eta: float | None = None) -> Callable[..., Any]:
    """`f(params, trace)`: the program's value, smoothed at `eta`, or exact if `eta` is None.

    `params` maps each parameter's name to a number or a vector, and None means the declared start.
    `trace` has one number for each draw. `f` computes in the type of its arguments, works under
    `jit`, `grad` and `vmap`, and gives NaN where the program is undefined.
    """
    jnp = _jax().numpy
    from smoothppl.oracle.jax_evaluation import batches_of, value_of

    warn_unless_total(program)
    eta = inputs.eta_from(eta)
    graph = stable_graph(rolled_graph_of(program), eta is not None, logarithmic_draws=False)
    batches = batches_of(graph)

    def function(params: Mapping[str, Any] | None = None, trace: Any = ()) -> Any:
        theta, samples = _theta(program, params), jnp.asarray(trace)
        if samples.shape != (len(graph.trace),):
            raise InputError(
                f"the program draws {len(graph.trace)} number(s), but the trace has the shape "
                f"{samples.shape}",
                note="for a batch of traces, use jax.vmap(f, in_axes=(None, 0))",
            )
        dtype = jnp.result_type(float, *theta, *([samples] if samples.size else []))
        flat = jnp.concatenate([jnp.zeros(0, dtype), *(vector.astype(dtype) for vector in theta)])
        return value_of(graph, batches, flat, samples.astype(dtype), eta)

    return function


def _theta(program: Program, params: Mapping[str, Any] | None) -> list[Any]:
    """One vector for each parameter. The values may be tracers, so only shapes are checked."""
    jnp = _jax().numpy
    params = inputs.by_name(program, program.start) if params is None else params
    if not isinstance(params, Mapping):
        raise InputError('parameters are given by name, as in {"theta": 0.3}')
    declared = {parameter.name: len(parameter.start) for parameter in program.parameters}
    for name in params.keys() - declared.keys():
        raise unknown("parameter", str(name), declared)
    vectors = []
    for name, count in declared.items():
        if name not in params:
            raise InputError(f"no value for parameter `{name}`")
        given = jnp.asarray(params[name])
        if given.shape not in ((), (count,)):
            raise InputError(
                f"parameter `{name}` has {count} element(s), not the shape {given.shape}"
            )
        vectors.append(jnp.broadcast_to(given, (count,)))
    return vectors


def jax_sampler(program: Program) -> Callable[..., Any]:
    """`draw(key)`, which gives one trace for `to_jax(program)`; `draw(key, n)` gives n, as rows."""
    jax = _jax()
    trace = tuple(trace_of(inputs.checked_program(program)))
    groups = positions_of(trace)

    def draw(key: Any, count: int | None = None) -> Any:
        batch = () if count is None else (inputs.whole_number(count, "the count"),)
        traces = jax.numpy.zeros((*batch, len(trace)))
        for number, (distribution, positions) in enumerate(groups.items()):
            drawn = _drawn(distribution, jax.random.fold_in(key, number), (*batch, len(positions)))
            traces = traces.at[..., jax.numpy.array(positions)].set(drawn)
        return traces

    return draw


def _drawn(distribution: Distribution, key: Any, shape: tuple[int, ...]) -> Any:
    jax = _jax()
    jnp, random = jax.numpy, jax.random
    limits = jnp.finfo(jnp.result_type(float))
    match distribution.family.sampler:
        case Inversion(formula, random_sign):
            key, coin = random.split(key)
            uniform = jnp.maximum(random.uniform(key, shape), limits.eps / 2)  # never 0 or 1
            drawn = formula(Maths(jnp.exp, jnp.log), uniform)
            return drawn * random.rademacher(coin, shape) if random_sign else drawn
        case Method.BOX_MULLER:
            return random.normal(key, shape)
        case Method.TANGENT:
            return random.cauchy(key, shape)
        case Method.MARSAGLIA_TSANG:
            return jnp.maximum(random.gamma(key, distribution.shape, shape), limits.tiny)
        case other:
            assert_never(other)


def _jax() -> Any:
    try:
        import jax
    except ImportError:
        note = "in a clone of smoothppl, run: pip install '.[jax]'"
        raise InputError("this needs JAX, which is not installed", note=note) from None
    return jax

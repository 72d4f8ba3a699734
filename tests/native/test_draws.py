"""The generator's known answers, each distribution, and that kernels make the same draws."""

import numpy as np
import pytest
from scipy import stats

from smoothppl.graph.draws import STREAMS, draws, philox
from smoothppl.graph.nodes import Builder
from smoothppl.native import machine
from smoothppl.native.kernel import Kernel
from smoothppl.syntax.distributions import NORMAL, Distribution
from smoothppl.syntax.terms import Param

# Each statistical assertion would fail by chance once in a million seeds.
ALARM = 1e-6

LAWS = {
    NORMAL: stats.norm(),
    Distribution("exponential"): stats.expon(),
    Distribution("logistic"): stats.logistic(),
    Distribution("cauchy"): stats.cauchy(),
    **{Distribution("gamma", k): stats.gamma(k) for k in (0.05, 0.9, 1.0, 2.5, 1e6)},
}


def native_draws(trace, seed, stream, indices):
    """The gradient of Σ θᵢ · sᵢ is the trace."""
    builder = Builder()
    total = builder.constant(0)
    for i in range(len(trace)):
        product = builder.apply("mul", [builder.node(op, value=i) for op in ("param", "sample")])
        total = builder.apply("add", [total, product])
    graph = builder.finish(total, [Param(f"t{i}") for i in range(len(trace))], trace)
    kernel = Kernel(graph, smoothed=False, gradient=True)
    return kernel.sample(np.ones(len(trace)), seed, stream, indices).gradients


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # Random123's tests/kat_vectors
        ("0 0 0 0", 0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, 2**64 - 1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            0x299F31D0_A4093822,
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_gives_its_known_answers(counter, key, expected):
    words = philox([np.uint64(int(word, 16)) for word in counter.split()], key)
    assert [f"{word:08x}" for word in words] == expected.split()


def test_the_first_draws_are_box_muller_on_the_first_known_answer():
    """Saved runs resume on these draws, so they must never change."""
    u, v = ((word + 0.5) / 2**52 for word in (0x7E8D5E169C58D, 0x7AC4C9B00DBD8))
    pair = np.sqrt(-2 * np.log(u)) * np.array([np.cos(np.pi / 2 * v), -np.sin(np.pi / 2 * v)])
    assert draws([NORMAL] * 2, 0, 0, [0])[0] == pytest.approx(pair, rel=1e-14)


@pytest.mark.parametrize(
    ("seed", "stream", "first"), [(0, 0, 0), (2**64 - 3, STREAMS - 1, 2**32 - 40), (-7, 1, 2**50)]
)
def test_kernels_make_the_draws_that_numpy_makes(seed, stream, first):
    trace = [*LAWS, *[NORMAL] * 70, Distribution("gamma", 1e-4), Distribution("gamma", 1e200)]
    indices = range(first, first + 1003)
    got, expected = native_draws(trace, seed, stream, indices), draws(trace, seed, stream, indices)
    np.testing.assert_allclose(got, expected, rtol=1e-12, atol=1e-14)


def test_a_processor_without_vector_extensions_makes_them_too(monkeypatch):
    monkeypatch.setattr(machine, "host", lambda: ("generic", ""))
    trace = [NORMAL, Distribution("gamma", 0.5), NORMAL]
    got, expected = native_draws(trace, 5, 0, range(500)), draws(trace, 5, 0, range(500))
    np.testing.assert_allclose(got, expected, rtol=1e-12, atol=1e-14)


def fits(sample, law):
    """A χ² test on 100 bins of equal mass, the outer ones cut again at each power of 10."""
    tails = [p for p in 10.0 ** -np.arange(8, 2, -1) if p * len(sample) >= 15]
    levels = np.array([0, *tails, *np.linspace(0.01, 0.99, 99), *(1 - p for p in tails[::-1]), 1])
    counts, _ = np.histogram(sample, law.ppf(levels))
    return stats.chisquare(counts, np.diff(levels) * len(sample)).pvalue > ALARM


@pytest.mark.parametrize("distribution", LAWS, ids=str)
def test_each_distribution_with_its_tails(distribution):
    count = 4_000_000 if distribution == NORMAL else 400_000
    sample = native_draws([distribution] * 4, 1, 0, range(count // 2)).ravel()
    assert fits(sample, LAWS[distribution])


def test_the_fit_notices_a_normal_without_tails():
    sample = native_draws([NORMAL] * 4, 1, 0, range(2_000_000)).ravel()
    assert not fits(sample[np.abs(sample) < 4.2], stats.norm())


def test_draws_are_uncorrelated_across_positions_samples_streams_and_seeds():
    count, trace = 50_000, [NORMAL, NORMAL, NORMAL, Distribution("logistic")]
    starts = [(0, 0, 0), (0, 0, 1), (0, 1, 0), (1, 0, 0), (2**32, 0, 0), (0, 0, 2**32)]
    table = np.hstack([draws(trace, s, t, range(i, i + 2 * count, 2)) for s, t, i in starts])
    for columns in (table, np.abs(table)):
        correlations = np.corrcoef(columns.T)[np.triu_indices(24, 1)]
        assert np.abs(correlations).max() * count**0.5 < stats.norm.isf(ALARM / 2 / 276)


def test_a_longer_trace_begins_with_the_same_draws():
    trace = [NORMAL, Distribution("gamma", 2.0), NORMAL, NORMAL]
    longer = draws([*trace, NORMAL, Distribution("logistic")], 3, 0, range(9))
    assert (longer[:, :4] == draws(trace, 3, 0, range(9))).all()


def test_a_gamma_draw_is_positive_however_small_its_shape():
    assert (draws([Distribution("gamma", 1e-310)], 0, 0, range(100)) > 0).all()


def test_an_unknown_stream_is_refused():
    with pytest.raises(ValueError, match="stream"):
        draws([NORMAL], 0, STREAMS, range(1))

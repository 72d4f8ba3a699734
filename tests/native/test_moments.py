"""Means and deviations over many samples."""

import numpy as np
import pytest

from smoothppl.graph.draws import draws
from smoothppl.native.kernel import Kernel
from smoothppl.native.moments import finite_sample, moments
from smoothppl.syntax.errors import DomainError
from tests.native.agreement import graph_for


def kernel_for(source):
    return Kernel(graph_for(source), smoothed=False, gradient=True)


def test_moments_are_numpys_whatever_the_number_of_threads():
    kernel, indices = kernel_for("param t : real; sample normal(t, 1)^2"), range(3, 200_011)
    z = draws(kernel.graph.trace, 4, 1, indices)[:, 0] + 0.5
    results = [moments(kernel, [0.5], 4, 1, indices, threads=n) for n in (1, 2, 5, None)]
    rows = [(m.mean, m.deviation, *m.gradient_mean, *m.gradient_deviation) for m in results]
    assert len(set(rows)) == 1
    expected = [statistic for x in (z * z, 2 * z) for statistic in (x.mean(), x.std(ddof=1))]
    assert rows[0] == pytest.approx(expected, rel=1e-12)
    assert results[0].error == pytest.approx(expected[1] / len(z) ** 0.5)


@pytest.mark.parametrize(("scale", "shift"), [(1e300, 0), (1e-300, 0), (1, 1e9)])
def test_neither_size_nor_offset_spoils_the_deviation(scale, shift):
    kernel = kernel_for(f"{scale} * sample normal + {shift}")
    expected = draws(kernel.graph.trace, 0, 0, range(100_000)).std(ddof=1)
    deviation = moments(kernel, [], 0, 0, range(100_000)).deviation
    assert deviation / scale == pytest.approx(expected, rel=1e-7)


def test_a_constant_has_no_deviation():
    result = moments(kernel_for("0.1"), [], 0, 0, range(100_000))
    assert (result.mean, result.deviation) == (0.1, 0)


def test_a_sample_whose_intermediates_overflow_is_worked_out_in_wide_arithmetic():
    kernel = kernel_for("param t : real; log (1 + t + exp (sample normal(t, 1000)))")
    z = 1000 * draws(kernel.graph.trace, 0, 0, range(50))[:, 0]
    assert not np.isfinite(kernel.sample([0.0], 0, 0, range(50)).values).all()
    batch = finite_sample(kernel, [0.0], 0, 0, range(50), None)
    assert batch.values == pytest.approx(np.logaddexp(0, z), abs=1e-9)
    assert batch.gradients[:, 0] == pytest.approx(1, abs=1e-9)
    assert moments(kernel, [0.0], 0, 0, range(50)).mean == pytest.approx(batch.values.mean())


def test_the_first_undefined_sample_is_a_located_error():
    kernel = kernel_for("1 +\n  log (sample normal + 4)")
    z = draws(kernel.graph.trace, 0, 0, range(300_000))[:, 0] + 4
    with pytest.raises(DomainError, match=f"log of {z[z <= 0][0]:g}") as caught:
        moments(kernel, [], 0, 0, range(300_000), threads=2)
    assert caught.value.line == 2

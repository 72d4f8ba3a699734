import math
import warnings

import numpy as np
import pytest

from smoothppl.posteriors.pareto import smoothed_weights


@pytest.mark.parametrize("spread", [0.8, 1.2, 2.0, 5.0])
def test_the_weights_and_khat_are_those_of_arviz(spread):
    x = np.random.default_rng(0).standard_normal(4000)
    log_ratios = x**2 / 2 * (1 - spread**-2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        log_weights, khat = arviz.psislw(log_ratios.copy())
    found = smoothed_weights(log_ratios)
    assert found.khat == pytest.approx(float(khat), abs=1e-8)
    assert found.values == pytest.approx(np.exp(log_weights), rel=1e-6)


@pytest.mark.parametrize(("shape", "reliable"), [(0.2, True), (1.2, False)])
def test_khat_is_the_shape_of_a_pareto_tail(shape, reliable):
    levels = (np.arange(40_000) + 0.5) / 40_000
    found = smoothed_weights(-shape * np.log(levels))
    assert found.khat == pytest.approx(shape, abs=0.03) and found.reliable == reliable


def test_equal_ratios_are_reliable():
    found = smoothed_weights(np.full(1000, -7.0))
    assert found.reliable and found.effective == pytest.approx(1000)


@pytest.mark.parametrize("first", [0.0, -math.inf])
def test_ratios_that_are_nearly_all_0_are_not_usable(first):
    assert not smoothed_weights(np.array([first] + [-math.inf] * 999)).usable

"""Models beyond tests/cases, each with simulated data and an answer that does not come from `fit`.

An answer maps labels to (mean, sd). It is a sum over a grid, a closed form, or NumPyro's NUTS.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special, stats

DATA = Path(__file__).parent.parent / "tests" / "data"


class Case(NamedTuple):
    text: str
    data: dict
    answer: Callable[[], dict]


def moments(weights, mean, square):
    first = (weights * mean).sum()
    return first, np.sqrt((weights * square).sum() - first**2)


def segments(grid, log_prior, log_rows):
    """For rows i to j, with one parameter on `grid`: the log evidence and its two moments."""
    totals = np.vstack([np.zeros(len(grid)), np.cumsum(log_rows, axis=0)])

    def between(i, j):
        joint = totals[j] - totals[i] + log_prior
        weights = special.softmax(joint, axis=-1)
        return special.logsumexp(joint, axis=-1), weights @ grid, weights @ grid**2

    return between


def one_change(x, grid, log_prior, log_rows, shared=(None,), log_shared=(0.0,)):
    """`change` is uniform over x. `log_rows(s)` has a row for each x, given the shared `sigma`."""
    cuts, width, middle = np.arange(1, len(x)), np.diff(x), (x[1:] + x[:-1]) / 2 - x[0]
    parts = [segments(grid, log_prior, log_rows(s)) for s in shared]
    before, after = (
        np.swapaxes([part(*ends) for part in parts], 0, 1) for ends in ((0, cuts), (cuts, len(x)))
    )
    weights = special.softmax(before[0] + after[0] + np.log(width) + np.c_[log_shared])
    mean, sd = moments(weights, middle, middle**2 + width**2 / 12)
    answer = {"change": (x[0] + mean, sd)}
    answer |= {"before": moments(weights, *before[1:]), "after": moments(weights, *after[1:])}
    if len(shared) > 1:
        answer["sigma"] = moments(weights, np.c_[shared], np.c_[shared] ** 2)
    return answer


def line(design, y, sigma):
    """With standard normal weights, for each sigma: the log evidence and the weights' moments."""
    u, singular, v = np.linalg.svd(design, full_matrices=False)
    seen, total = u.T @ y, np.c_[sigma] ** 2 + singular**2
    log_p = -(np.log(total) + seen**2 / total).sum(axis=1) / 2
    log_p -= (len(y) - len(seen)) * np.log(sigma) + np.square(y - u @ seen).sum() / sigma**2 / 2
    mean = (singular * seen / total) @ v
    return log_p, mean, mean**2 + np.c_[sigma] ** 2 / total @ v**2


def nuts(model, **start):
    import jax
    from numpyro import distributions, enable_x64, infer, sample

    enable_x64()
    kernel = infer.NUTS(
        lambda: model(sample, distributions, jax.numpy),
        dense_mass=True,
        target_accept_prob=0.9,
        init_strategy=infer.init_to_value(values=start),
    )
    chain = infer.MCMC(kernel, num_warmup=1000, num_samples=4000, progress_bar=False)
    chain.run(jax.random.key(0))
    answer = {}
    for name, draws in chain.get_samples().items():
        for k, column in enumerate(np.atleast_2d(np.asarray(draws).T)):
            answer[f"{name}[{k}]" if draws.ndim > 1 else name] = column.mean(), column.std()
    return answer


def rate_change(y):
    x, grid = np.arange(float(len(y))), np.linspace(0.005, 25, 2500)
    text = f"""change ~ uniform(0, {len(y) - 1});
        before ~ exponential(0.2); after ~ exponential(0.2);
        y[i in 0..len(y)] ~ poisson(if i < change then before else after);"""
    rows = stats.poisson.logpmf(np.c_[y], grid)
    return Case(text, {"y": y}, lambda: one_change(x, grid, -0.2 * grid, lambda _: rows))


def faint_change(random):
    """So faint that the posterior has several modes."""
    return rate_change(random.poisson(np.repeat([4.0, 5.5], [50, 70])))


def bump(random):
    """One change, fitted to data with two: either end of the bump will do."""
    half = random.poisson(np.repeat([2.0, 6.0], [30, 15]))
    return rate_change(np.concatenate([half, half[::-1]]))


def two_changes(random):
    y = random.poisson(np.repeat([2.0, 7.0, 3.5], [40, 35, 45]))
    text = """first ~ uniform(0, 119); second ~ uniform(first, 119);
        rate[k in 0..3] ~ exponential(0.2);
        y[i in 0..len(y)] ~ poisson(
          if i < first then rate[0] else if i < second then rate[1] else rate[2]);"""

    def answer():
        grid, (i, j) = np.linspace(0.02, 20, 500), np.triu_indices(119, 1)
        between = segments(grid, -0.2 * grid, stats.poisson.logpmf(np.c_[y], grid))
        parts = between(0, i + 1), between(i + 1, j + 1), between(j + 1, 120)
        weights = special.softmax(sum(part[0] for part in parts) - np.log(118.5 - i))
        found = {f"rate[{k}]": moments(weights, *part[1:]) for k, part in enumerate(parts)}
        for name, cut in (("first", i + 0.5), ("second", j + 0.5)):
            found[name] = moments(weights, cut, cut**2 + 1 / 12)
        return found

    return Case(text, {"y": y}, answer)


def level_shift(random):
    """Raw years and levels, with unknown noise."""
    x = 1871.0 + np.arange(100)
    y = np.where(x < 1899, 1100, 850) + random.normal(0, 130, 100)
    text = """change ~ uniform(1871, 1970); before ~ normal(0, 10000); after ~ normal(0, 10000);
        sigma ~ halfcauchy(100);
        y[i in 0..len(y)] ~ normal(if x[i] < change then before else after, sigma);"""
    grid, sigmas = np.linspace(400, 1600, 400), np.linspace(80, 220, 50)
    priors = stats.norm.logpdf(grid, 0, 1e4), stats.halfcauchy.logpdf(sigmas, 0, 100)

    def rows(sigma):
        return stats.norm.logpdf(np.c_[y], grid, sigma)

    return Case(
        text, {"x": x, "y": y}, lambda: one_change(x, grid, priors[0], rows, sigmas, priors[1])
    )


def sharp_shift(random):
    """2,000 time stamps, and a jump so clear that the posterior is flat between two of them."""
    x = 1.7e9 + np.cumsum(random.uniform(30, 90, 2000)).round()
    y = np.where(np.arange(2000) < 1311, 20.0, 28.0) + random.normal(0, 1, 2000)
    text = """change ~ uniform(x[0], x[1999]); before ~ normal(0, 100); after ~ normal(0, 100);
        y[i in 0..len(y)] ~ normal(if x[i] < change then before else after, 1);"""
    grid = np.linspace(19, 29, 2000)
    prior, rows = stats.norm.logpdf(grid, 0, 100), stats.norm.logpdf(np.c_[y], grid)
    return Case(text, {"x": x, "y": y}, lambda: one_change(x, grid, prior, lambda _: rows))


def spread_shift(random):
    x, y = np.arange(500.0), random.normal(0, np.repeat([0.01, 0.018], [320, 180]))
    text = """change ~ uniform(0, 499); before ~ halfnormal(1); after ~ halfnormal(1);
        y[i in 0..len(y)] ~ normal(0, if i < change then before else after);"""
    grid = np.linspace(0.003, 0.05, 1000)
    prior, rows = stats.halfnorm.logpdf(grid), stats.norm.logpdf(np.c_[y], 0, grid)
    return Case(text, {"y": y}, lambda: one_change(x, grid, prior, lambda _: rows))


def broken_stick(random, bend=0.016):
    x = np.sort(random.uniform(1900, 2020, 150))
    y = 13.6 + 0.003 * (x - 1900) + bend * np.maximum(x - 1975, 0) + random.normal(0, 0.12, 150)
    text = """knot ~ uniform(1900, 2020); a ~ normal(0, 100); b ~ normal(0, 1); c ~ normal(0, 1);
        sigma ~ halfnormal(1);
        y[i in 0..len(y)] ~ normal(
          a + b * x[i] + (if x[i] < knot then 0 else c * (x[i] - knot)), sigma);"""

    def answer():
        knots, sigma = np.linspace(1900.05, 2019.95, 1200), np.linspace(0.08, 0.2, 120)
        designs = (np.column_stack([np.full(150, 100), x, np.maximum(x - k, 0)]) for k in knots)
        log_p, mean, square = map(np.array, zip(*(line(d, y, sigma) for d in designs), strict=True))
        weights = special.softmax(log_p - sigma**2 / 2)
        found = {"knot": moments(weights, np.c_[knots], np.c_[knots] ** 2)}
        for k, (name, prior) in enumerate({"a": 100, "b": 1, "c": 1}.items()):
            found[name] = moments(weights, prior * mean[..., k], prior**2 * square[..., k])
        return found | {"sigma": moments(weights, sigma, sigma**2)}

    return Case(text, {"x": x, "y": y}, answer)


def faint_stick(random):
    return broken_stick(random, bend=0.003)


def close_humps(random):
    """They overlap so far that the share and the means trade off along a curve."""
    y = random.normal(np.where(random.random(150) < 0.35, 0, 1.6), 1)
    text = """w ~ uniform(0, 1); low ~ normal(0, 3); gap ~ halfnormal(3);
        target += sum i in 0..len(y) of log(
          w * normal_pdf(y[i], low, 1) + (1 - w) * normal_pdf(y[i], low + gap, 1));"""

    def answer():
        middles = (np.arange(120) + 0.5) / 120
        share = (1 - np.cos(np.pi * middles)) / 2  # finer towards 0 and 1
        w, low, gap = np.ix_(share, 12 * middles - 9.5, 12 * middles)
        log_p = np.log(w * (1 - w)) / 2 - (low**2 + gap**2) / 18
        for value in y:
            first, second = (np.exp(-((value - mean) ** 2) / 2) for mean in (low, low + gap))
            log_p = log_p + np.log(w * first + (1 - w) * second)
        weights, grids = special.softmax(log_p), {"w": w, "low": low, "gap": gap}
        return {name: moments(weights, grid, grid**2) for name, grid in grids.items()}

    return Case(text, {"y": y}, answer)


def two_humps(random):
    y = np.where(random.random(272) < 0.36, random.normal(54, 6, 272), random.normal(80, 6, 272))
    text = """w ~ beta(2, 2); low ~ normal(60, 30); gap ~ halfnormal(30);
        sigma[k in 0..2] ~ halfnormal(10);
        for i in 0..len(y) {
          target += log_sum_exp(log w + normal_logpdf(y[i], low, sigma[0]),
                                log (1 - w) + normal_logpdf(y[i], low + gap, sigma[1]));
        }"""

    def model(sample, d, xp):
        w, low = sample("w", d.Beta(2, 2)), sample("low", d.Normal(60, 30))
        means = xp.array([low, low + sample("gap", d.HalfNormal(30))])
        parts = d.Normal(means, sample("sigma", d.HalfNormal(10).expand([2])))
        sample("y", d.MixtureSameFamily(d.Categorical(xp.array([w, 1 - w])), parts), obs=y)

    start = {"w": 0.36, "low": 54.0, "gap": 26.0, "sigma": np.full(2, 6.0)}
    return Case(text, {"y": y}, lambda: nuts(model, **start))


def three_humps(random):
    y = random.normal(random.choice([-4.0, 0.0, 3.0], 400, p=[0.2, 0.5, 0.3]), 0.9)
    text = """v[k in 0..2] ~ uniform(0, 1); mu[k in 0..3] ~ normal(4 * (k - 1), 1);
        sigma ~ exponential(1);
        target += sum i in 0..len(y) of log(v[0] * normal_pdf(y[i], mu[0], sigma) + (1 - v[0]) * (
          v[1] * normal_pdf(y[i], mu[1], sigma) + (1 - v[1]) * normal_pdf(y[i], mu[2], sigma)));"""

    def model(sample, d, xp):
        v = sample("v", d.Uniform(0, 1).expand([2]))
        shares = xp.array([v[0], (1 - v[0]) * v[1], (1 - v[0]) * (1 - v[1])])
        means = sample("mu", d.Normal(xp.array([-4.0, 0, 4]), 1))
        parts = d.Normal(means, sample("sigma", d.Exponential(1)))
        sample("y", d.MixtureSameFamily(d.Categorical(shares), parts), obs=y)

    start = {"v": np.array([0.2, 0.6]), "mu": np.array([-4.0, 0, 3]), "sigma": 0.9}
    return Case(text, {"y": y}, lambda: nuts(model, **start))


def regression(columns, y, prior):
    design = np.column_stack([np.ones(len(y)), *columns])
    size = design.shape[1]
    mean = " + ".join(["b[0]", *(f"b[{k}] * x{k}[i]" for k in range(1, size))])
    text = f"""b[k in 0..{size}] ~ normal(0, {prior}); sigma ~ exponential({10 / prior});
        y[i in 0..len(y)] ~ normal({mean}, sigma);"""

    def answer():
        sigma = (y - design @ np.linalg.lstsq(design, y)[0]).std() * np.linspace(0.7, 1.6, 400)
        log_p, mean, square = line(prior * design, y, sigma)
        weights = special.softmax(log_p - 10 / prior * sigma)
        found = {"sigma": moments(weights, sigma, sigma**2)}
        for k in range(size):
            found[f"b[{k}]"] = moments(weights, prior * mean[:, k], prior**2 * square[:, k])
        return found

    data = {f"x{k}": column for k, column in enumerate(columns, start=1)}
    return Case(text, data | {"y": y}, answer)


def raw_quadratic(random):
    weight, height = np.loadtxt(DATA / "weight.csv", delimiter=",", skiprows=1).T
    return regression([height, height**2], weight, 1000)


def raw_prices(random):
    area, year = random.lognormal(7.4, 0.3, 5000), random.integers(1950, 2020, 5000).astype(float)
    price = -1.5e6 + 110 * area + 800 * year + random.normal(0, 4e4, 5000)
    return regression([area, year], price, 1e7)


def raw_columns(random, size=30):
    units = 10 ** random.uniform(-2, 3, (size, 1))
    columns = units * (10 + random.normal(size=400) + random.normal(size=(size, 400)))
    y = (random.normal(size=(size, 1)) * columns / units).sum(axis=0) + random.normal(0, 2, 400)
    return regression(list(columns), y, 1000)


def raw_columns_60(random):
    """Past the size of the full covariance."""
    return raw_columns(random, 60)


def raw_trend(random):
    year, n = np.loadtxt(DATA / "coal.csv", delimiter=",", skiprows=1).T
    text = """a ~ normal(0, 100); b ~ normal(0, 1);
        n[i in 0..len(n)] ~ poisson(exp(a + b * year[i]));"""

    def model(sample, d, xp):
        rate = xp.exp(sample("a", d.Normal(0, 100)) + sample("b", d.Normal(0, 1)) * year)
        sample("n", d.Poisson(rate), obs=n)

    return Case(text, {"year": year, "n": n}, lambda: nuts(model, a=35.0, b=-0.018))


def raw_groups(random):
    """A level for each of 50 groups, beside a raw column."""
    group, year = random.integers(0, 50, 600), random.uniform(1990, 2020, 600)
    y = random.normal(-3000, 40, 50)[group] + 2 * year + random.normal(0, 25, 600)
    text = """mu ~ normal(0, 10000); b ~ normal(0, 10); tau ~ halfnormal(100);
        sigma ~ halfnormal(100); a[j in 0..50] ~ normal(mu, tau);
        y[i in 0..len(y)] ~ normal(a[group[i]] + b * year[i], sigma);"""

    def model(sample, d, xp):
        centre, b = sample("centre", d.Normal(0, 1e5)), sample("b", d.Normal(0, 10))
        sample("prior", d.Normal(0, 1e4), obs=centre - 2005 * b)  # centred, for NUTS's sake
        a = sample("level", d.Normal(centre, sample("tau", d.HalfNormal(100))).expand([50]))
        noise = sample("sigma", d.HalfNormal(100))
        sample("y", d.Normal(a[group] + b * (year - 2005), noise), obs=y)

    def answer():
        found = nuts(model, centre=1000.0, b=2.0, tau=40.0, sigma=25.0, level=np.full(50, 1000.0))
        return {name: found[name] for name in ("b", "tau", "sigma")}

    return Case(text, {"group": group, "year": year, "y": y}, answer)


def random_walk(random):
    y = np.cumsum(random.normal(0, 0.3, 100)) + random.normal(0, 1, 100)
    text = """x[0] ~ normal(0, 5); x[t in 1..100] ~ normal(x[t - 1], 0.3);
        y[t in 0..100] ~ normal(x[t], 1);"""

    def answer():
        prior = 25 + 0.09 * np.minimum.outer(np.arange(100), np.arange(100))
        covariance = np.linalg.inv(np.linalg.inv(prior) + np.eye(100))
        return {f"x[{t}]": (covariance[t] @ y, covariance[t, t] ** 0.5) for t in range(100)}

    return Case(text, {"y": y}, answer)


MODELS = {
    make.__name__: make
    for make in (
        *(faint_change, bump, two_changes, level_shift, sharp_shift, spread_shift),
        *(broken_stick, faint_stick, close_humps, two_humps, three_humps),
        *(raw_quadratic, raw_prices, raw_columns, raw_columns_60, raw_trend, raw_groups),
        random_walk,
    )
}


def case(name, data_seed=0):
    return MODELS[name](np.random.default_rng(data_seed))

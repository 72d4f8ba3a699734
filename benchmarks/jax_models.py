"""The five benchmark models in array-style JAX, and the paper's experiment on them: the baseline.

    python benchmarks/jax_models.py MODEL [--precision float64] [--generator rbg] [--warm N]

prints one JSON object. It imports nothing from smoothppl, so its process time is JAX's alone.
"""

import argparse
import csv
import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

ROOT = Path(__file__).resolve().parent.parent
STEPS, BATCH, ETA = 10_000, 16, 0.15


class Model(NamedTuple):
    """`log_joint(z, extra, branch)` takes the latents, and the draws after theirs."""

    log_joint: Callable
    mu: np.ndarray
    sigma: np.ndarray
    extra: int = 0
    rate: float = 0.001


def column(model, name):
    with open(ROOT / "smoothppl" / "examples" / f"{model}.csv", encoding="utf-8") as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def branching(eta):
    """`if guard < 0 then below else otherwise`, exactly or smoothed."""

    def branch(guard, below, otherwise):
        if eta is None:
            return jnp.where(guard < 0, below, otherwise)
        weight = jax.nn.sigmoid(guard / eta)
        return (1 - weight) * below + weight * otherwise

    return branch


def temperature():
    reading = column("temperature", "reading")

    def log_joint(z, _, branch):
        t, noise = z[:21], z[21:]
        before = t[:-1]
        on = branch(noise - 0.5, 0.0, 1.0)
        was_on = jnp.concatenate([jnp.zeros(1), on[:-1]])
        want = branch(18 - before, branch(before - 22, was_on, 1.0), 0.0)
        sd = branch(noise - 0.5, 0.2, 0.22) + 2
        return (
            norm.logpdf(t[0], 20, 0.001)
            + norm.logpdf(reading, t, 1).sum()
            + norm.logpdf(noise, want, 0.001).sum()
            + norm.logpdf(t[1:], before + (32 - before - 21 * on) / 15, sd).sum()
        )

    mu = np.concatenate([[20], reading[:20], np.full(20, 0.5)])
    return Model(log_joint, mu, np.repeat([0.001, 0.4, 0.001], [1, 20, 20]))


def textmsg():
    from statistics import NormalDist

    counts = column("textmsg", "count")
    sd = math.sqrt(math.log(2))
    m = math.log(counts.mean()) - math.log(2) / 2
    observed = counts[1::2]
    quantiles = np.array([NormalDist().inv_cdf(day / 75) for day in range(2, 75, 2)])
    log_factorials = sum(math.lgamma(count + 1) for count in observed)

    def log_joint(z, _, branch):
        rate = branch(z[2] - quantiles, jnp.exp(z[1]), jnp.exp(z[0]))
        prior = norm.logpdf(z, np.array([m, m, 0]), np.array([sd, sd, 1])).sum()
        return prior + (observed * jnp.log(rate) - rate).sum() - log_factorials

    return Model(log_joint, np.array([m, m, 0]), np.array([sd, sd, math.log1p(math.e)]))


def influenza():
    mortality = column("influenza", "mortality")[:12]
    # Both recurrences are linear, so each is a product with a constant matrix: faster than a scan.
    lag = np.eye(12, k=-1)
    a_from_v = np.linalg.inv(np.eye(12) - 1.406 * lag + 0.622 * lag @ lag)
    c_from_w = np.linalg.inv(np.eye(12) + 0.312 * lag)

    def log_joint(z, _, branch):
        f, v, w = z[:13], z[13:25], z[25:]
        a, c = jnp.dot(a_from_v, v), jnp.dot(c_from_w, w + 0.21)
        return (
            norm.logpdf(f[0], 0, 1)
            + norm.logpdf(v, 0, 0.023).sum()
            + norm.logpdf(w, 0, 0.112).sum()
            + norm.logpdf(f[1:], branch(f[:-1], -0.67, 0.67), 1).sum()
            + norm.logpdf(mortality, branch(f[1:], a + c, a), 0.002).sum()
        )

    return Model(log_joint, np.zeros(37), np.full(37, math.log(2)))


def cheating():
    def log_joint(z, extra, branch):
        honesty, first_coin, second_coin = extra.reshape(3, 100)
        answers = branch(first_coin, branch(second_coin, 0.0, 1.0), branch(honesty - z, 0.0, 1.0))
        return 35 * jnp.log(answers.mean()) + 65 * jnp.log(1 - answers.mean())

    return Model(log_joint, np.zeros(1), np.full(1, math.log1p(math.e)), extra=300)


def xornet():
    inputs = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    targets = np.array([0.0, 1, 1, 0])

    def log_joint(z, _, branch):
        first = branch(inputs @ z[:8].reshape(4, 2).T + z[18:22], 0.0, 1.0)
        second = branch(first @ z[8:16].reshape(2, 4).T + z[22:24], 0.0, 1.0)
        output = branch(second @ z[16:18] + z[24], 0.0, 1.0)
        return norm.logpdf(z).sum() + norm.logpdf(targets, output, 0.01).sum()

    mu = [-0.21, -0.78, 1.82, 0.19, 0.08, -0.37, 1.19, 0.34, 0.08, -0.87, 1.05, -1.56, 0.37]
    mu += [2.52, 0.26, -0.28, -0.53, 0.37, -0.2, 1.5, 0.06, 0.14, 0.19, 0.05, -1.41]
    return Model(log_joint, np.array(mu), np.ones(25), rate=0.01)


MODELS = {model.__name__: model for model in (temperature, textmsg, influenza, cheating, xornet)}


def elbo(model, eta, mu, sigma, trace):
    z = mu + sigma * trace[: len(mu)]
    log_joint = model.log_joint(z, trace[len(mu) :], branching(eta))
    return log_joint - norm.logpdf(z, mu, sigma).sum()


def trainer(model, ahead):
    """Adam on the smoothed ELBO, as one compiled scan. Draws are made `ahead` steps at a time."""
    shape = (BATCH, len(model.mu) + model.extra)

    def loss(raw, traces):
        mu, sigma = raw[0], jax.nn.softplus(raw[1])
        return -jax.vmap(lambda trace: elbo(model, ETA, mu, sigma, trace))(traces).mean()

    def step(state, traces):
        k, raw, first, second = state
        gradient = jax.grad(loss)(raw, traces)
        first = 0.9 * first + 0.1 * gradient
        second = 0.999 * second + 0.001 * gradient**2
        move = first / (1 - 0.9**k) / (jnp.sqrt(second / (1 - 0.999**k)) + 1e-8)
        return (k + 1, raw - model.rate * move, first, second), None

    def stretch(state, key):
        if ahead == 1:
            return step(state, jax.random.normal(key, shape))
        return jax.lax.scan(step, state, jax.random.normal(key, (ahead, *shape)))

    @jax.jit
    def train(key):
        raw = jnp.asarray(np.stack([model.mu, np.log(np.expm1(model.sigma))]))
        start = (1.0, raw, jnp.zeros_like(raw), jnp.zeros_like(raw))
        (_, raw, _, _), _ = jax.lax.scan(stretch, start, jax.random.split(key, STEPS // ahead))
        return raw[0], jax.nn.softplus(raw[1])

    return train


def worst_error(name):
    """The largest relative error, against tests/cases/models.json, in a value or a gradient."""
    model, errors = MODELS[name](), []
    for case in json.loads((ROOT / "tests" / "cases" / "models.json").read_text())[name]:
        point = [jnp.array(x) for x in (*case["params"].values(), case["trace"])]
        for result in case["results"]:
            differentiate = jax.value_and_grad(elbo, argnums=(2, 3))
            value, gradient = differentiate(model, result["eta"], *point)
            expected = np.concatenate([result["gradient"]["mu"], result["gradient"]["sigma"]])
            errors.append(abs(value / result["value"] - 1))
            errors.append(abs(np.concatenate(gradient) - expected).max() / abs(expected).max())
    return float(np.max(errors))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("--precision", choices=["float32", "float64"], default="float32")
    parser.add_argument("--generator", choices=["threefry2x32", "rbg"], default="threefry2x32")
    parser.add_argument("--ahead", type=int, default=1, help="steps whose draws are made at once")
    parser.add_argument("--warm", type=int, default=0, help="further runs, which are timed")
    parser.add_argument("--check", action="store_true", help="compare with the stored cases")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", options.precision == "float64")
    if options.check:
        print(json.dumps({"error": worst_error(options.model)}))
        return
    train = trainer(MODELS[options.model](), options.ahead)
    key = jax.random.key(0, impl=options.generator)
    mu, sigma = jax.block_until_ready(train(key))
    seconds = []
    for _ in range(options.warm):
        start = time.perf_counter()
        jax.block_until_ready(train(key))
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"mu": mu.tolist(), "sigma": sigma.tolist(), "seconds": seconds}))


if __name__ == "__main__":
    main()

"""The models of tests/cases in NumPyro: `python benchmarks/numpyro_models.py MODEL nuts|svi`.

It prints each latent variable's mean and sd as JSON. Everything is NumPyro's default, in float32,
with no progress bar. NUTS is one chain of 1,000 warm-up steps and 1,000 draws.
"""

import json
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions as d
from numpyro import infer, optim, sample

DATA = Path(__file__).parent.parent / "tests" / "data"


def table(name):
    return np.genfromtxt(DATA / f"{name}.csv", delimiter=",", names=True)


def coal():
    rows = table("coal")

    def model():
        switch = sample("switch", d.Uniform(1851, 1961))
        early, late = sample("early", d.Exponential(1)), sample("late", d.Exponential(1))
        rate = jnp.where(rows["year"] < switch, early, late)
        sample("n", d.Poisson(rate), obs=rows["n"].astype(int))

    return model


def schools():
    y = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
    error = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])

    def model():
        mu, tau = sample("mu", d.Normal(0, 5)), sample("tau", d.HalfCauchy(5))
        offset = sample("offset", d.Normal(0, 1).expand([8]))
        sample("y", d.Normal(mu + tau * offset, error), obs=y)

    return model


def wells():
    rows = table("wells")
    columns = [rows[name] for name in ("dist", "arsenic", "educ", "assoc")]
    design, y = np.column_stack([np.ones(len(rows)), *columns]), rows["switched"].astype(int)

    def model():
        b = sample("b", d.Normal(0, 10).expand([5]))
        sample("y", d.Bernoulli(logits=jnp.dot(design, b)), obs=y)

    return model


def radon():
    rows = table("radon")
    county = rows["county"].astype(int) - 1

    def model():
        mu, b = sample("mu", d.Normal(0, 10)), sample("b", d.Normal(0, 10))
        sigma_a, sigma_y = (sample(name, d.HalfCauchy(2.5)) for name in ("sigma_a", "sigma_y"))
        a = sample("a", d.Normal(mu, sigma_a).expand([85]))
        sample("y", d.Normal(a[county] + b * rows["x"], sigma_y), obs=rows["y"])

    return model


def nuts(model, key):
    chain = infer.MCMC(infer.NUTS(model), num_warmup=1000, num_samples=1000, progress_bar=False)
    chain.run(key)
    return chain.get_samples()


def svi(model, key):
    """A full covariance, and 10,000 Adam steps of 16 samples."""
    guide = infer.autoguide.AutoMultivariateNormal(model)
    fitting = infer.SVI(model, guide, optim.Adam(0.01), infer.Trace_ELBO(num_particles=16))
    params = fitting.run(key, 10_000, progress_bar=False).params
    return guide.sample_posterior(jax.random.fold_in(key, 1), params, sample_shape=(4000,))


if __name__ == "__main__":
    model = {"coal": coal, "schools": schools, "wells": wells, "radon": radon}[sys.argv[1]]()
    draws = {"nuts": nuts, "svi": svi}[sys.argv[2]](model, jax.random.key(0))
    arrays = {name: np.asarray(values, float) for name, values in draws.items()}
    summary = {
        name: {"mean": x.mean(axis=0).tolist(), "sd": x.std(axis=0).tolist()}
        for name, x in arrays.items()
    }
    print(json.dumps({"posterior": summary}))

"""The baseline of `rows.py`: `python benchmarks/numpyro_regression.py FILE.csv STEPS RATE`.

A Bayesian logistic regression by NumPyro's SVI, with `AutoNormal`, 16 particles and no progress
bar, in its default float32. It prints the means and standard deviations of the guide.
"""

import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import SVI, Trace_ELBO, init_to_value
from numpyro.infer.autoguide import AutoNormal


def model(x: jax.Array, y: jax.Array) -> None:
    w = numpyro.sample("w", dist.Normal(0, 1).expand([x.shape[1]]).to_event(1))
    numpyro.sample("y", dist.Bernoulli(logits=x @ w).to_event(1), obs=y)


def main(path: str, steps: str, rate: str) -> None:
    table = np.loadtxt(path, delimiter=",", skiprows=1, dtype=np.float32)
    x, y = jnp.asarray(table[:, 1:]), jnp.asarray(table[:, 0])
    start = init_to_value(values={"w": jnp.zeros(x.shape[1])})
    guide = AutoNormal(model, init_loc_fn=start, init_scale=0.1)
    svi = SVI(model, guide, numpyro.optim.Adam(float(rate)), Trace_ELBO(num_particles=16))
    found = svi.run(jax.random.key(0), int(steps), x, y, progress_bar=False).params
    print(json.dumps({"m": found["w_auto_loc"].tolist(), "s": found["w_auto_scale"].tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Sampling beside NumPyro's NUTS, given the same model and priors, on one core.

Needs `pip install numpyro`, which pvalab itself does not.
"""

import common  # isort: skip
import os
from functools import partial

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # JAX has no setting for its threads

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
import numpyro  # noqa: E402
import pandas as pd  # noqa: E402
from numpyro import distributions as dist  # noqa: E402
from speed_leslie import ten_classes  # noqa: E402

import pvalab as pva  # noqa: E402
from pvalab._basics.errors import collected_warnings  # noqa: E402

numpyro.enable_x64()
SEEDS = 50
FLAT = dist.ImproperUniform(dist.constraints.real, (), ())


def gompertz_loglike(logs, a, c, sigma, tau):
    def step(state, y):
        mean, variance = state
        total = variance + tau**2
        gain = variance / total
        following = a + c * (mean + gain * (y - mean)), c**2 * gain * tau**2 + sigma**2
        return following, dist.Normal(mean, total**0.5).log_prob(y)

    return jax.lax.scan(step, (a / (1 - c), sigma**2 / (1 - c**2)), logs)[1].sum()


def leslie_joint(counts, values, gaps):
    """Ten classes, of which the last eight breed. Each gap is an unknown.

    Given our Kalman filter instead, NUTS is some forty times slower.
    """
    matrix = jnp.diag(values[8:17], -1).at[0, 2:].set(values[:8])
    missing, sizes = counts.isna().to_numpy(), counts.mean().to_numpy()
    whole = jnp.asarray(counts.interpolate(limit_direction="both").to_numpy())
    whole = whole.at[missing].add(gaps * 0.05 * sizes[missing.nonzero()[1]])
    first = counts.bfill().to_numpy()[0]
    opening = dist.Normal(first, np.maximum(first, sizes)).log_prob(whole[0]) @ missing[0]
    return opening + dist.Normal(whole[:-1] @ matrix.T, values[17:]).log_prob(whole[1:]).sum()


def nuts(priors, loglike, start, *, warmup, draws, dense_mass, unknowns=0):
    """Its seconds, compiling included, and its chain. It is started at our estimates."""

    def model():
        values = jnp.stack([numpyro.sample(name, prior) for name, prior in priors.items()])
        more = [numpyro.sample("gaps", FLAT.expand([unknowns]))] if unknowns else []
        numpyro.factor("data", loglike(values, *more))

    def run():
        begin = numpyro.infer.init_to_value(values=dict(start))
        kernel = numpyro.infer.NUTS(model, dense_mass=dense_mass, init_strategy=begin)
        chain = numpyro.infer.MCMC(kernel, num_warmup=warmup, num_samples=draws, progress_bar=False)
        chain.run(jax.random.key(1))
        return {name: np.asarray(chain.get_samples()[name])[None] for name in priors}

    return common.timed(run, repeats=1)


def worst_gaps(label, fit, chain):
    """Over all seeds and parameters: how far a mean is from NUTS's, in SDs, and how far an SD."""
    theirs = pd.DataFrame({name: values[0] for name, values in chain.items()})
    ours = [fit(seed).draws for seed in range(SEEDS)]
    mean = max((abs(draws.mean() - theirs.mean()) / theirs.std()).max() for draws in ours)
    sd = max(abs(draws.std() / theirs.std() - 1).max() for draws in ours)
    return [label, SEEDS, f"{mean:.3f}", f"{100 * sd:.1f}"]


def redstart():
    counts, priors = pva.datasets.redstart(), pva.statespace.lele_priors(1)
    logs = np.log(counts.to_numpy())
    theirs = {"a": dist.Normal(0, 1), "c": dist.Uniform(-1, 1)}
    theirs |= {"sigma": dist.LogNormal(-0.5, 10**0.5), "tau": dist.LogNormal(0, 1)}
    best = pva.Gompertz(counts).fit()
    assert np.isclose(gompertz_loglike(logs, *best.params), best.llf)
    length = {"warmup": 1000, "draws": 100_000, "dense_mass": True}
    rival = nuts(theirs, lambda v: 240 * gompertz_loglike(logs, *v), best.params, **length)

    def fit(seed):
        with collected_warnings():
            return pva.Gompertz(counts).clone(240, priors, draws=100_000, rng=seed)

    label = "redstart, k = 240"
    return common.beside(label, fit, rival), worst_gaps(label, fit, rival[1])


def leslie():
    counts = ten_classes()

    def fit(seed):
        with collected_warnings():
            return pva.Leslie(counts, fertile=range(2, 10)).sample(rng=seed)

    ours = fit(0)
    theirs = {
        name: dist.HalfNormal(prior.kwds["scale"]) if prior.kwds else dist.Uniform(0, 1)
        for name, prior in ours.priors.items()
    }
    start = {**ours.params, "gaps": np.zeros(counts.isna().sum().sum())}
    length = {"warmup": 500, "draws": 25_000, "dense_mass": False}
    joint, label = partial(leslie_joint, counts), "ten Leslie classes"
    rival = nuts(theirs, joint, start, unknowns=len(start["gaps"]), **length)
    return common.beside(label, fit, rival), worst_gaps(label, fit, rival[1])


if __name__ == "__main__":
    speeds, gaps = zip(redstart(), leslie(), strict=True)
    common.print_table("Beside NUTS", common.header("NUTS"), speeds)
    header = ["fit", "seeds", "worst mean, in SDs", "worst SD, %"]
    common.print_table("The largest gaps from NUTS", header, gaps)

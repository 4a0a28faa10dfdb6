"""Sampling beside NumPyro's NUTS, given the same Kalman likelihood and priors, on one core.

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
from numpyro import distributions as dist  # noqa: E402
from speed_leslie import ten_classes  # noqa: E402

import pvalab as pva  # noqa: E402
from pvalab._basics.errors import collected_warnings  # noqa: E402

numpyro.enable_x64()
FLAT = dist.ImproperUniform(dist.constraints.real, (), ())


def gompertz_loglike(logs, a, c, sigma, tau):
    def step(state, y):
        mean, variance = state
        total = variance + tau**2
        gain = variance / total
        following = a + c * (mean + gain * (y - mean)), c**2 * gain * tau**2 + sigma**2
        return following, dist.Normal(mean, total**0.5).log_prob(y)

    return jax.lax.scan(step, (a / (1 - c), sigma**2 / (1 - c**2)), logs)[1].sum()


def leslie_loglike(counts, values):
    """Ten classes, of which the last eight breed. Counts are exact, and gaps are integrated out."""
    matrix = jnp.diag(values[8:17], -1).at[0, 2:].set(values[:8])
    seen, first = counts.notna().to_numpy(float), counts.bfill().to_numpy()[0]
    first_variance = (1 - seen[0]) * np.maximum(first, counts.mean().to_numpy()) ** 2

    def step(state, year):
        (mean, covariance), (y, mask) = state, year
        mean = matrix @ mean
        covariance = matrix @ covariance @ matrix.T + jnp.diag(values[17:] ** 2)
        root = jnp.linalg.cholesky(covariance * jnp.outer(mask, mask) + jnp.diag(1 - mask))
        both = jnp.column_stack([y - mean, covariance]) * mask[:, None]
        both = jax.scipy.linalg.solve_triangular(root, both, lower=True)
        surprise, gain = both[:, 0], both[:, 1:]
        deviance = surprise @ surprise + mask.sum() * np.log(2 * np.pi)
        loglike = -deviance / 2 - jnp.log(root.diagonal()).sum()
        return (mean + surprise @ gain, covariance - gain.T @ gain), loglike

    years = counts.fillna(0).to_numpy()[1:], seen[1:]
    return jax.lax.scan(step, (first, jnp.diag(first_variance)), years)[1].sum()


def leslie_joint(counts, values, gaps):
    """The same model with no filter, as most would write it: each gap is an unknown."""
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

    return common.beside("redstart, k = 240", fit, rival)


def leslie():
    counts = ten_classes()

    def fit(seed):
        with collected_warnings():
            return pva.Leslie(counts, fertile=range(2, 10)).sample(rng=seed)

    ours = fit(0)
    assert np.isclose(
        leslie_loglike(counts, ours.params.to_numpy()), ours.model.loglike(ours.params)
    )
    theirs = {
        name: dist.HalfNormal(prior.kwds["scale"]) if prior.kwds else dist.Uniform(0, 1)
        for name, prior in ours.priors.items()
    }
    start = {**ours.params, "gaps": np.zeros(counts.isna().sum().sum())}
    length = {"warmup": 500, "draws": 2000, "dense_mass": False}
    rivals = {
        "ten Leslie classes": nuts(theirs, partial(leslie_loglike, counts), start, **length),
        "the same; NUTS samples the gaps": nuts(
            theirs, partial(leslie_joint, counts), start, unknowns=len(start["gaps"]), **length
        ),
    }
    for label, (_, chain) in rivals.items():
        gap = max(abs(chain[name].mean() - ours.params[name]) / ours.bse[name] for name in theirs)
        print(f"{label}: the posterior means differ by at most {gap:.2f} SDs.")
    return [common.beside(label, fit, rival) for label, rival in rivals.items()]


if __name__ == "__main__":
    common.print_table("Beside NUTS", common.header("NUTS"), [redstart(), *leslie()])

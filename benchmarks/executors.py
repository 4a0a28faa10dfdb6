"""One parametric bootstrap run serially, on a process pool and, if installed, on a Dask cluster."""

import common  # isort: skip
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec

import pvalab as pva


def main():
    fit = pva.Gompertz(pva.datasets.redstart()).fit()

    def refits(executor):
        return fit.bootstrap(100, rng=1, executor=executor, progress=False).draws

    results = {"serial": refits(None)}
    with ProcessPoolExecutor(2) as pool:
        results["process pool"] = refits(pool)
    if find_spec("distributed"):
        from distributed import Client

        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            results["local Dask cluster"] = refits(client.get_executor())
    rows = [
        [name, f"{draws.c.std():.12f}", draws.equals(results["serial"])]
        for name, draws in results.items()
    ]
    common.print_table("Executors", ["executor", "bootstrap SE of c", "all draws equal"], rows)


if __name__ == "__main__":
    main()

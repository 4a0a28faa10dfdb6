import os

# Test workers and their kernels share the cores; set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from seed_shift import SHIFT  # noqa: E402

settings.register_profile(
    "pvalab", derandomize=not SHIFT, deadline=None, max_examples=40, database=None
)
settings.load_profile("pvalab")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if SHIFT:
        config.option.hypothesis_seed = SHIFT


def pytest_report_header():
    return f"seed shift: {SHIFT}"


@pytest.fixture
def ax():
    """Axes on a figure that pyplot does not know, drawn at the end so that bad labels fail."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure()
    yield figure.subplots()
    FigureCanvasAgg(figure).draw()


@pytest.fixture
def cases():
    """The folder of made-up tables, each of a kind that invites a wrong answer."""
    return Path(__file__).with_name("cases")


@pytest.fixture
def case(cases):
    """Reads one of those tables of counts, whatever the reader has to say of it."""
    import pvalab as pva
    from pvalab._basics.errors import collected_warnings

    def read(name, **options):
        with collected_warnings():
            return pva.read_counts(cases / f"{name}.csv", **options)

    return read

import os

# Test workers and their kernels share the cores; set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("pvalab", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("pvalab")


@pytest.fixture
def ax():
    """Axes on a figure that pyplot does not know, drawn at the end so that bad labels fail."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure()
    yield figure.subplots()
    FigureCanvasAgg(figure).draw()

"""Draw the README's picture: the first figure of the report that docs/start.md follows."""

from pathlib import Path

import pvalab as pva

if __name__ == "__main__":
    report = pva.report.count_series(pva.datasets.redstart(), threshold=1, horizon=30, rng=1)
    report.figures["forecast"].axes[0].set_ylabel("redstarts")
    (Path(__file__).parent.parent / "docs" / "result.png").write_bytes(report.picture("forecast"))

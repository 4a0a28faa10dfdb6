"""The coverage of every kind of interval: python benchmarks/coverage_study.py [RUNS] [TITLE]"""

import common  # isort: skip
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import coverage_branching
import coverage_fits
import coverage_matrix
import coverage_risk
import numpy as np

from pvalab import PVAWarning


def main(runs=400, only=""):
    studies = {
        "Growth rates of matrices": coverage_matrix,
        "Count models and Leslie models": coverage_fits,
        "Risks": coverage_risk,
        "Branching processes": coverage_branching,
    }
    warnings.simplefilter("ignore", PVAWarning)  # the tables show what they warn of
    with ProcessPoolExecutor() as executor:
        for title, study in studies.items():
            if only not in title:
                continue
            rows = []
            for interval, setting, nominal, covered in study.rows(int(runs), executor):
                share, count = np.mean(covered), len(covered)
                error = np.sqrt(share * (1 - share) / count)
                is_short = share < nominal - 2 * np.sqrt(nominal * (1 - nominal) / count)
                figure = f"{100 * share:.1f} ± {100 * error:.1f}"
                figure = f"**{figure}**" if is_short else figure
                rows.append([setting, interval, f"{100 * nominal:g}", figure, count])
            header = ["setting", "interval", "stated %", "covered %", "runs"]
            common.print_table(title, header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])

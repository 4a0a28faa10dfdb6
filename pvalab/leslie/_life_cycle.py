"""A life cycle and the class counts together: their likelihood, and simulation from them."""

import numpy as np
import pandas as pd

from pvalab._batches import in_chunks
from pvalab._limits import BLOCK_CELLS
from pvalab.leslie._filter import Filter


class LifeCycle:
    """θ holds a rate for each of the matrix's `cells`, which are (to, from), then the sigmas."""

    def __init__(self, table: pd.DataFrame, cells: list[tuple[int, int]], on_logs: bool) -> None:
        self.table, self.cells, self.on_logs = table, cells, on_logs
        self.rows, self.columns = np.transpose(cells)
        self.size = table.shape[1]
        #: How many classes, from the first, can still breed.
        self.breeders = int(self.columns[self.rows == 0].max()) + 1
        structure = np.zeros((self.size, self.size), dtype=bool)
        structure[self.rows, self.columns] = True
        self.filter = Filter(table.to_numpy(), structure, on_logs)

    def unpack(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrices (to, from, batch) and the noise SDs (class, batch)."""
        size, columns = self.size, np.ascontiguousarray(theta.T)
        matrix = np.zeros((size, size, len(theta)))
        matrix[self.rows, self.columns] = columns[:-size]
        return matrix, columns[-size:]

    def loglike(self, theta: np.ndarray) -> np.ndarray:
        def batch(rows: np.ndarray) -> np.ndarray:
            return self.filter.run(*self.unpack(rows))[0]

        return in_chunks(batch, theta, 1 + BLOCK_CELLS // self.table.size)

    def step(
        self,
        counts: np.ndarray,
        matrix: np.ndarray,
        sigma: np.ndarray,
        generator: np.random.Generator,
    ) -> np.ndarray:
        """Next year's counts, from this year's (..., class, batch)."""
        expected = np.einsum("ijn,...jn->...in", matrix, counts)
        noise = sigma * generator.standard_normal(expected.shape)
        return expected * np.exp(noise) if self.on_logs else expected + noise

    def run_from(
        self, first: np.ndarray, theta: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """Simulated counts (time, class, batch), with the data's gaps."""
        matrix, sigma = self.unpack(theta)
        counts = [first]
        for _ in self.table.index[1:]:
            counts.append(self.step(counts[-1], matrix, sigma, generator))
        return np.where(self.filter.missing[:, :, None], np.nan, counts)

    def simulate(self, theta: np.ndarray, generator: np.random.Generator) -> pd.DataFrame:
        counts = self.run_from(self.table.bfill().to_numpy()[0, :, None], theta[None], generator)
        return pd.DataFrame(counts[..., 0], self.table.index, self.table.columns)

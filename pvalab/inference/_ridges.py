"""Whether other parameter values fit as well as a likelihood's peak."""

from dataclasses import dataclass

import numpy as np

from pvalab._batches import Batched
from pvalab.inference._newton import climb

# Curvatures are of the information scaled to a unit diagonal, so 1 means uncorrelated.
_FLAT = 2e-5  # no data set tells apart values on a ridge with less curvature
_SUSPECT = 2e-3  # on a curved ridge, finite differences can be wrong by this much
_LEAST_INFORMATION = 1e-2  # keeps a parameter with no information from dividing by zero
_INVOLVED = 0.02  # the share of a flat direction that makes a parameter part of it
_STRIDE_SDS, _LONGEST_STRIDE = 3, 0.3  # how far along a suspected ridge to look
_PRECISION = 1e-9  # of the climbs back onto the ridge, in log-likelihood
_NO_FALL = 1e-6


@dataclass(frozen=True)
class Shape:
    """A peak's surroundings, in the coordinates of the search.

    `root` @ `root`.T is the inverse information in the directions that are not flat. `flat` marks
    the parameters that move along a ridge, and `ridge` holds points on it. `nearby` holds points
    that are about one standard error away, one parameter at a time.
    """

    root: np.ndarray
    flat: np.ndarray
    ridge: np.ndarray
    nearby: np.ndarray


def shape_of(
    function: Batched, peak: np.ndarray, height: float, curvature: np.ndarray, free: np.ndarray
) -> Shape:
    """Only the `free` parameters, those not on a bound, are considered."""
    sharpness = np.sqrt(np.maximum(np.diag(curvature), _LEAST_INFORMATION))
    strides = np.minimum(_STRIDE_SDS / sharpness, _LONGEST_STRIDE)
    scaled = (curvature / np.outer(sharpness, sharpness))[np.ix_(free, free)]
    curvatures, directions = np.linalg.eigh(scaled)
    axes = np.zeros((len(peak), len(curvatures)))
    axes[free] = directions

    # Curvature alone cannot be trusted near 0, so walk along each suspect and see if it falls.
    is_flat, ridge = curvatures < _FLAT, [np.empty((0, len(peak)))]
    for which in np.flatnonzero(curvatures < _SUSPECT):
        lead = int(np.abs(axes[:, which]).argmax())
        step = axes[:, which] / sharpness
        step *= strides[lead] / step[lead]
        ends = climb(function, peak + [step, -step], fixed=[lead], tolerance=_PRECISION)
        allowed = max(_FLAT / 2 * np.sum((step * sharpness) ** 2), _NO_FALL)
        is_level = np.abs(height - ends.values) < allowed
        is_flat[which] |= is_level.any()
        ridge.append(ends.points[is_level])
    return Shape(
        root=axes[:, ~is_flat] / sharpness[:, None] / np.sqrt(curvatures[~is_flat]),
        flat=np.asarray((np.abs(axes[:, is_flat]) > _INVOLVED).any(axis=1)),
        ridge=np.vstack(ridge),
        nearby=peak + np.diag(strides / _STRIDE_SDS),
    )

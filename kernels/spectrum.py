"""Steps towards the largest eigenvalue of an adjacency matrix. Sums run in order, so they repeat exactly."""

from __future__ import annotations

import math

import numpy as np

from seecn.kernels.jit import kernel


@kernel
def lanczos_step(
    source: np.ndarray, target: np.ndarray, current: np.ndarray, other: np.ndarray, beta: float
) -> tuple[float, float]:
    """Turn `other` from the vector before `current` into the one after. Returns the new alpha and beta."""
    for node in range(len(other)):
        other[node] *= -beta
    for edge in range(len(source)):
        a, b = np.uint32(source[edge]), np.uint32(target[edge])
        other[a] += current[b]
        other[b] += current[a]
    alpha = lost = 0.0
    for node in range(len(other)):  # compensated: a million like terms would all round the same way
        term = other[node] * current[node] - lost
        lost = (alpha + term - alpha) - term
        alpha += term
    square = lost = 0.0
    for node in range(len(other)):
        other[node] -= alpha * current[node]
        term = other[node] * other[node] - lost
        lost = (square + term - square) - term
        square += term
    beta = math.sqrt(square)
    scale = 1.0 / beta if beta > 0.0 else 0.0
    for node in range(len(other)):
        other[node] *= scale
    return alpha, beta


@kernel
def exceeds_radius(shift: float, source: np.ndarray, target: np.ndarray, band: np.ndarray) -> bool:
    """Whether `shift` is above the spectral radius: just then all pivots of shift * I - A are positive.

    `band` is work space, with a row for each node that reaches to its farthest arrow on both sides.
    """
    nodes, reach = len(band), band.shape[1] // 2
    for node in range(nodes):
        for k in range(2 * reach + 1):
            band[node, k] = shift if k == reach else 0.0
    for arrow in range(len(source)):
        band[source[arrow], reach + target[arrow] - source[arrow]] = -1.0
    for node in range(nodes):
        if not band[node, reach] > 0.0:
            return False
        for down in range(1, min(reach + 1, nodes - node)):
            factor = band[node + down, reach - down] / band[node, reach]
            if factor != 0.0:
                for k in range(reach + 1, 2 * reach + 1):
                    band[node + down, k - down] -= factor * band[node, k]
    return True

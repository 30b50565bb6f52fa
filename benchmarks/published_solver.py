"""The warm start as the paper sets it out: two depths per voxel, conjugate gradients, and fixed constants."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from napari_maec.special import prox_logsumexp


def iterates(views: list[np.ndarray], weight: float, gamma: float, c2: float, c3: float) -> Iterator[np.ndarray]:
    """The attenuation after each iteration, with c1 = 1."""
    counts = np.array(views, float)
    shape, axes = counts.shape[1:], range(counts.ndim - 1)

    def forward(x: np.ndarray) -> list[np.ndarray]:
        depths = np.array([np.cumsum(x, 0), np.cumsum(x[::-1], 0)[::-1]])
        return [depths, c2 * np.array([np.diff(x, axis=a, append=x.take([-1], a)) for a in axes]), c3 * x]

    def adjoint(depths: np.ndarray, slopes: np.ndarray, x: np.ndarray) -> np.ndarray:
        divergence = sum(np.diff(np.delete(slopes[a], -1, a), axis=a, prepend=0, append=0) for a in axes)
        return np.cumsum(depths[0][::-1], 0)[::-1] + np.cumsum(depths[1], 0) - c2 * divergence + c3 * x

    def proximal(depths: np.ndarray, slopes: np.ndarray, x: np.ndarray) -> list[np.ndarray]:
        shrunk = slopes * np.maximum(1 - gamma * weight / c2 / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300), 0)
        return [-np.array(prox_logsumexp(*(gamma * counts - depths), gamma * counts.sum(0))), shrunk, x.clip(0)]

    x = np.zeros(shape)
    gram = LinearOperator((x.size, x.size), lambda v: adjoint(*forward(v.reshape(shape))).ravel(), dtype=float)
    y, z = forward(x), forward(x)
    while True:
        pull = adjoint(*(a - b for a, b in zip(y, z, strict=True))).ravel() - gram @ x.ravel()
        x = x + cg(gram, pull, rtol=0.05, maxiter=50)[0].reshape(shape)
        v = [a + b for a, b in zip(forward(x), z, strict=True)]
        y = proximal(*v)
        z = [a - b for a, b in zip(v, y, strict=True)]
        yield x.clip(0)

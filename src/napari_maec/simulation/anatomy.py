"""What a simulated specimen holds: its body, its dye and what absorbs in it."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import ndimage

Specimen = Literal["embryo", "tissue"]


def _squared_distance(shape: Sequence[int], centre: np.ndarray) -> np.ndarray:
    """From ``centre``, in a field that runs from -1 to 1 on every axis."""
    offsets = [((2 * np.arange(n) + 1) / n - 1 - c).astype(np.float32) ** 2 for n, c in zip(shape, centre, strict=True)]
    return np.asarray(sum(np.ix_(*offsets)))


def texture(shape: Sequence[int], grain: float, rng: np.random.Generator) -> np.ndarray:
    field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), grain)
    return field / max(float(np.sqrt(np.mean(field**2))), 1e-12)


def labelled_body(
    shape: Sequence[int], specimen: Specimen, photons: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Where the specimen is, and its dye: nuclei and membranes in a faint cytoplasm."""
    radius = np.sqrt(_squared_distance(shape, np.zeros(len(shape))))
    body = radius < 0.82 + 0.025 * texture(shape, min(min(shape) / 8, 24), rng) if specimen == "embryo" else radius >= 0
    cells = texture(shape, 2.5, rng)
    density = body * (0.15 + 0.85 * np.clip(2 * (cells - 0.8), 0, 1) + 0.25 * np.exp(-((3 * (cells + 0.5)) ** 2)))
    return body, (density * (photons / max(density.max(), 1e-12))).astype(np.float32)


def absorbers(body: np.ndarray, axis: int, ray_sum: float, rng: np.random.Generator) -> np.ndarray:
    """An even haze with a few denser inclusions."""
    attenuation = np.ones(body.shape, np.float32)
    for _ in range(4):
        distance = _squared_distance(body.shape, rng.uniform(-0.45, 0.45, body.ndim))
        attenuation[distance < rng.uniform(0.15, 0.3) ** 2] += rng.uniform(0.8, 2.5)
    return scaled(attenuation * body, axis, ray_sum)


def scaled(pattern: np.ndarray, axis: int, ray_sum: float) -> np.ndarray:
    """``pattern``, scaled so that its greatest sum along ``axis`` is ``ray_sum``."""
    return pattern * np.float32(ray_sum / max(pattern.sum(axis).max(), 1e-12))

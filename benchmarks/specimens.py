"""Simulated specimens of several kinds, none of which is made by the package's own simulator."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

MAPS = ("uniform", "inclusions", "layered", "granular", "smooth", "shell")
LABELS = ("nuclei", "membranes", "mottled", "sparse")


def field(shape: Sequence[int], grain: float, rng: np.random.Generator) -> np.ndarray:
    values = ndimage.gaussian_filter(rng.standard_normal(shape), grain, mode="wrap")
    return values / values.std()


def radius(shape: Sequence[int], rng: np.random.Generator) -> np.ndarray:
    """1 on the surface of a lumpy ellipsoid that leaves a margin of medium."""
    axes = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij", sparse=True)
    squared = sum(((x - rng.uniform(-0.04, 0.04)) / rng.uniform(0.66, 0.82)) ** 2 for x in axes)
    return np.sqrt(squared) + 0.025 * field(shape, min(shape) / 8, rng)


def attenuation_map(kind: str, radii: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Everywhere, on any scale."""
    shape = radii.shape
    axes = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    match kind:
        case "inclusions":
            centres = rng.uniform(-0.4, 0.4, (4, len(shape)))
            distances = [np.sqrt(sum((x - c) ** 2 for x, c in zip(axes, at, strict=True))) for at in centres]
            return 1.0 + sum(rng.uniform(1, 3) * (each < rng.uniform(0.12, 0.3)) for each in distances)
        case "layered":
            depth = axes[rng.choice([0, 0, len(shape) - 1])]
            return 1.0 + rng.uniform(1, 3) * (np.sin(rng.uniform(5, 14) * depth + rng.uniform(0, 6)) > 0)
        case "granular":
            return 1.0 + rng.uniform(2, 6) * (field(shape, rng.uniform(1.5, 4), rng) > rng.uniform(0.5, 1.3))
        case "smooth":
            return np.exp(0.5 * field(shape, max(shape) / 10, rng))
        case "textured":
            coarse = field(shape, max(shape) / 12, rng)
            return np.exp(
                0.6 * np.sign(coarse) + sum(0.04 * grain**0.5 * field(shape, grain, rng) for grain in (1, 3, 9))
            )
        case "shell":
            return 1.0 + rng.uniform(1, 3) * (radii > 0.7)
    return np.ones(shape)


def label(kind: str, shape: Sequence[int], rng: np.random.Generator) -> np.ndarray:
    """Up to about 1."""
    cells = field(shape, rng.uniform(1.8, 3), rng)
    match kind:
        case "nuclei":
            return 0.15 + 0.85 * np.clip(2 * (cells - 0.8), 0, 1)
        case "membranes":
            return 0.1 + 0.9 * np.exp(-((2.5 * cells) ** 2))
        case "sparse":
            return np.clip(2 * (cells - 0.7), 0, 1)
    return 0.4 * np.exp(0.35 * cells)


def specimen(
    shape: Sequence[int],
    kinds: tuple[str, str],
    photons: float,
    depth: float,
    rng: np.random.Generator,
    *,
    fills: bool = False,
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The attenuation, the density, and the mean photons of two views lit along axis 0."""
    radii = radius(shape, rng)
    body = (radii < 1) | fills
    attenuation = body * attenuation_map(kinds[0], radii, rng)
    attenuation *= depth / attenuation.sum(axis=0).max()
    density = ndimage.gaussian_filter(photons * body * label(kinds[1], shape, rng), 0.5)
    depths = np.cumsum(attenuation, 0), np.cumsum(attenuation[::-1], 0)[::-1]
    return attenuation, density, [density * np.exp(-each) for each in depths]

"""What the benchmarks share: scores, a stopwatch, and the fusion that is used today."""

import logging
import time
from collections.abc import Callable, Sequence

import numpy as np

logging.getLogger("napari_maec").setLevel(logging.ERROR)


def snr(truth: np.ndarray, estimate: np.ndarray) -> float:
    """In decibels."""
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth.astype(float) - estimate)))


def rescaled(truth: np.ndarray, image: np.ndarray) -> np.ndarray:
    """By the one factor that brings it closest to the truth."""
    return image * (np.sum(truth * image, dtype=float) / np.sum(image * image, dtype=float))


def seconds(job: Callable[[], object], repeats: int = 3, *, warm: bool = True) -> float:
    """The median, after one run that compiles and fills caches."""
    if warm:
        job()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def content_based_fusion(views: Sequence[np.ndarray]) -> np.ndarray:
    """multiview-stitcher's, with its default widths, on views that are aligned already."""
    from multiview_stitcher import fusion, weights

    stack = np.array(views, np.float32)
    even = np.full_like(stack, 1 / len(stack))
    return fusion.weighted_average_fusion(stack, even, weights.content_based(stack, even))

"""Each view's brightness over view 1's, attenuation apart."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..filters import ratio
from ..settings import Settings
from ..settings.values import one_each, rounded

_MOST_ERROR = 0.015  # a ratio farther from 1 is always kept


def given_ratios(settings: Settings, views: int) -> tuple[float, ...] | None:
    """None if they are to be fitted."""
    given = settings.view_ratio
    if given == "auto" or views == 1:
        return None if views > 1 else (1.0,)
    if isinstance(given, tuple) and len(given) == views:
        ratios = tuple(value / given[0] for value in given)
    else:
        ratios = (1.0, *one_each(given, views - 1, "view_ratio", "view after the first"))
    if not all(1e-9 < value < 1e9 for value in ratios):
        raise InputError(f'view_ratio cannot be {given}. Give a value nearer to 1, or "auto".')
    return ratios


def ratio_setting(ratios: Sequence[float]) -> float | tuple[float, ...]:
    """The inverse of :func:`given_ratios`."""
    return ratios[-1] if len(ratios) <= 2 else tuple(ratios[1:])


def cross_ratio(counts: np.ndarray, ratios: Sequence[float] | None) -> float:
    """``r₀ r₃ / (r₁ r₂)`` of four views. Both attenuations cancel in it, so the counts give it directly."""
    if ratios is not None:
        return ratios[0] * ratios[3] / (ratios[1] * ratios[2])
    total = counts.sum(axis=0)
    above, below = (float(np.sum(counts[a] * ratio(counts[b], total), dtype=float)) for a, b in ((0, 3), (1, 2)))
    return above / below if above > 0 and below > 0 else 1.0


def fitted_ratios(per_map: Sequence[np.ndarray], counts: np.ndarray, error: float) -> tuple[float, ...]:
    """From the factor that each map's fit gave each view. One that is within the fits' ``error`` of 1 is 1."""
    ratios = np.prod(per_map, axis=0)
    if len(per_map) == 2:
        ratios[3] *= cross_ratio(counts, None)
    ratios[np.abs(ratios - 1) < min(error, _MOST_ERROR)] = 1
    return tuple(rounded(value) for value in np.clip(ratios, 1e-8, 1e8))


def ratios_under(light: np.ndarray, counts: np.ndarray, photon_size: float) -> tuple[float, ...]:
    """In closed form, for a known attenuation that lets ``light`` through. A ratio that noise could explain is 1."""
    ratios = [1.0]
    for view in range(1, len(counts)):
        share = ratio(light[0], light[0] + light[view])
        above = float(np.sum(counts[view] * share, dtype=float))
        below = float(np.sum(counts[0] * (1 - share), dtype=float))
        noise = 3 * (photon_size * (above + below)) ** 0.5 + 0.003 * below
        ratios.append(rounded(above / below) if min(above, below) > 0 and abs(above - below) > noise else 1.0)
    return tuple(np.clip(ratios, 1e-8, 1e8).tolist())

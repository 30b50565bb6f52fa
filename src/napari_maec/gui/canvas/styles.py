"""How each kind of image is shown: its colours, its contrast and its unit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry import Stance

COLOURS = (("#1fb83a", "#e23ce2"), ("#18a5e0", "#d99a00"))
"""For the two ends of the light axis, and for the two cameras. They show on dark and on light."""
DIAGNOSTICS = ("misfit", "standard_error", "correction_error")
PLAIN_MEAN = "plain_mean"
ALIGNED = tuple(f"aligned_view_{number}" for number in range(1, 65))
_CHANNEL_COLOURS = ("cyan", "red", "yellow", "blue", "green", "magenta")  # the last two also stand for the sides
_SAMPLED_VALUES, _SAMPLED_PLANES = 1e5, 3
_WHITE = 99.7  # the percentile, so that a few hot voxels do not darken the rest
_POOR_FIT = 5.0  # standard deviations; fixed, so that a good fit looks dark


def contrast(image: Any) -> tuple[float, float]:
    """From zero to nearly the top of a sample."""
    return _positive_range(_sample(image)) or (0.0, 1.0)


def recorded_contrast(image: Any) -> tuple[float, float] | None:
    """Likewise for a recording, whose black need not be zero. None if it is even."""
    sample = _sample(image)
    if not sample.size or (low := float(sample.min())) == sample.max():
        return None
    return low, float(np.percentile(sample[sample > low], _WHITE))


def limits_of(name: str, image: Any) -> tuple[float, float] | None:
    """For one of a result's images. None if it is not worth a layer."""
    if name == "misfit":
        return 0.0, _POOR_FIT
    return _positive_range(_sample(image)) if name.endswith("scattering") else contrast(image)


def style_of(name: str, channel: int = 0, channels: int = 1) -> dict[str, Any]:
    """For one of a result's images. Channels add up, on top of the first, which hides what lies below."""
    if name in ("density", PLAIN_MEAN):
        return channel_style(channel, channels)
    if name.endswith("scattering"):
        return {"colormap": "magma"}
    return {"colormap": "viridis" if name == "misfit" else "cividis" if name in DIAGNOSTICS else "inferno"}


def stance_colours(stances: Sequence[Stance]) -> list[tuple[str, str]]:
    """Of each view's sheet and camera. Views that share one have its colour."""
    lights, gazes = ([*dict.fromkeys(getattr(each, part) for each in stances)] for part in ("light", "gaze"))
    return [
        (COLOURS[0][(lights.index(each.light) if each.light else number) % 2], COLOURS[1][gazes.index(each.gaze) % 2])
        for number, each in enumerate(stances)
    ]


def overlay_style(side: int) -> dict[str, Any]:
    """For two views, in colours that add up to white."""
    return {"colormap": ("green", "magenta")[side], "blending": "additive" if side else "translucent"}


def layer_name(role: str, run: int = 1, channel: str = "") -> str:
    """Such as ``density 2 (GFP)``. The first run and the first channel add nothing."""
    return role.replace("_", " ") + f" {run}" * (run > 1) + f" ({channel})" * bool(channel)


def channel_style(channel: int, channels: int) -> dict[str, Any]:
    colormap = _CHANNEL_COLOURS[channel % len(_CHANNEL_COLOURS)] if channels > 1 else "gray"
    return {"colormap": colormap} | ({"blending": "additive"} if channel else {})


def unit_of(name: str, per_length: str) -> str:
    if name.endswith(("attenuation", "scattering")):
        return per_length
    return {"misfit": "standard deviations", "correction_error": "share of the brightness"}.get(name, "photons")


def _positive_range(sample: np.ndarray) -> tuple[float, float] | None:
    return (0.0, float(np.percentile(sample[sample > 0], _WHITE))) if (sample > 0).any() else None


def _sample(image: Any) -> np.ndarray:
    """Finite values from all over the image. Of one that is still on disk, only a few inner planes are read."""
    if not isinstance(image, np.ndarray) and image.ndim > 2:
        middle, depth = tuple(n // 2 for n in image.shape[:-3]), image.shape[-3]
        planes = sorted({depth * (n + 1) // (_SAMPLED_PLANES + 1) for n in range(_SAMPLED_PLANES)})
        return np.concatenate([_sample(image[(*middle, plane)]) for plane in planes])
    step = max(1, round((math.prod(image.shape) / _SAMPLED_VALUES) ** (1 / image.ndim)))
    sample = np.asarray(image[(slice(None, None, step),) * image.ndim], np.float32)
    return sample[np.isfinite(sample)]

"""How much each of the light's two ways dims it: the emission's ratio, and whether a way was given backwards."""

from collections.abc import Iterator

import numpy as np

from ..acquisition.geometry import USUAL_EMISSION_RATIO
from ..findings import Finding
from ..operators.paths import BothWays, legs
from ..settings.values import rounded
from .observation import Observed
from .transmission import Transmission

_DIM = 0.1  # of the mean counts. Above it all bins count alike, since the model's errors outweigh the photons'
_PRIOR = 1e-3  # the pull towards the usual ratio, which decides where the views cannot
_GREATEST = 4.0
_REVERSED = 0.2  # an optical depth across the specimen, and a share of the other way's: an uneven map reaches less


def emission_ratio(observed: Observed, earlier: Transmission | None) -> float | None:
    """For an attenuation with the shape of an ``earlier`` fit, or else an even one. None without ways out."""
    if not all(isinstance(path, BothWays) for path in observed.geometries[0].paths):
        return None
    way_in, way_out = _factors(observed, None if earlier is None else earlier.attenuations["attenuation"])
    return rounded(np.clip(way_out / way_in, 0, _GREATEST)) if way_in > 0 else USUAL_EMISSION_RATIO


def about_the_ways(observed: Observed) -> Iterator[Finding]:
    """A free map can mimic much of a light that runs the other way. An even one cannot, and comes out negative."""
    spacing = np.multiply(observed.prepared.registered.spacing, observed.grids.coarse.widths)
    across = float(np.count_nonzero(observed.mask.inside) * spacing.prod()) ** (1 / len(spacing))
    depths = _factors(observed, None) * across
    for depth, name, light in zip(depths, ("illumination", "detection"), ("exciting", "emitted"), strict=False):
        if depth < -max(_REVERSED, _REVERSED * depths.max()):
            text = f"The views grow brighter where their {light} light should fade. Reverse the sign of {name}."
            yield Finding("swapped", "wrong", text)
    if len(depths) == 2 and depths[1] > max(_REVERSED, _GREATEST * abs(depths[0])):
        text = "The views fade towards the camera, and hardly along the exciting light. Check the axis of illumination."
        yield Finding("wrong-axis", "doubt", text)


def _factors(observed: Observed, attenuation: np.ndarray | None) -> np.ndarray:
    """On the optical depth of each way, by least squares on the views' log ratios."""
    paths, inside = observed.geometries[0].paths, observed.mask.inside
    spacing = np.multiply(observed.prepared.registered.spacing, observed.grids.coarse.widths).tolist()
    pattern = inside.astype(np.float32) if attenuation is None or not attenuation.any() else attenuation
    depths = np.array([[way.forward(pattern, spacing)[inside] for way in legs(path)] for path in paths], float)
    counts, exposures = observed.binned.counts[:, inside].astype(float), observed.binned.exposures
    if not counts.any():
        return np.zeros(depths.shape[1])
    weights = counts / (counts.sum(axis=0) + _DIM * counts.sum(axis=0).mean())
    logs = np.log(
        np.where(counts > 0, counts, 1) / (1 if exposures is None else np.maximum(exposures[:, inside], 1e-6))
    )

    def column(values: np.ndarray) -> np.ndarray:
        """Without what the density explains, which is the same in every view."""
        return (np.sqrt(weights) * (values - np.sum(weights * values, 0) / (weights.sum(0) + 1e-300))).ravel()

    gains = [column(np.broadcast_to(view[:, None], counts.shape)) for view in np.eye(len(paths))[1:]]
    ways = [column(way) for way in depths.swapaxes(0, 1)]
    design = np.transpose([*ways, *gains])
    normal = design.T @ design
    if len(ways) == 2:
        departure = np.array([USUAL_EMISSION_RATIO, -1])
        normal[:2, :2] += _PRIOR * normal[0, 0] * np.outer(departure, departure)
    return np.linalg.lstsq(normal, -design.T @ column(logs))[0][: len(ways)]

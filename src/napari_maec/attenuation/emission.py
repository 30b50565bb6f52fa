"""How much of the exciting light's attenuation the emitted light meets."""

import numpy as np

from ..acquisition.geometry import USUAL_EMISSION_RATIO
from ..operators.paths import BothWays
from ..settings.values import rounded
from .observation import Observed
from .transmission import Transmission

_DIM = 0.1  # of the mean counts. Above it all bins count alike, since the model's errors outweigh the photons'
_PRIOR = 1e-3  # the pull towards the usual ratio, which decides where the views cannot
_GREATEST = 4.0


def emission_ratio(observed: Observed, earlier: Transmission | None) -> float | None:
    """Each way's optical depth gets a factor, by least squares on the views' log ratios. None without ways out.

    The attenuation has the shape of an ``earlier`` fit, or else is even within the mask.
    """
    paths, inside = observed.geometries[0].paths, observed.mask.inside
    both = [path for path in paths if isinstance(path, BothWays)]
    if len(both) < len(paths):
        return None
    spacing = np.multiply(observed.prepared.registered.spacing, observed.grids.coarse.widths).tolist()
    attenuation = None if earlier is None else earlier.attenuations["attenuation"]
    pattern = inside.astype(np.float32) if attenuation is None or not attenuation.any() else attenuation
    depths = np.array([[way.forward(pattern, spacing)[inside] for way in (p.way_in, p.way_out)] for p in both], float)
    counts, exposures = observed.binned.counts[:, inside].astype(float), observed.binned.exposures
    if not counts.any():
        return USUAL_EMISSION_RATIO
    weights = counts / (counts.sum(axis=0) + _DIM * counts.sum(axis=0).mean())
    logs = np.log(
        np.where(counts > 0, counts, 1) / (1 if exposures is None else np.maximum(exposures[:, inside], 1e-6))
    )

    def column(values: np.ndarray) -> np.ndarray:
        """Without what the density explains, which is the same in every view."""
        return (np.sqrt(weights) * (values - np.sum(weights * values, 0) / (weights.sum(0) + 1e-300))).ravel()

    gains = [column(np.broadcast_to(view[:, None], counts.shape)) for view in np.eye(len(paths))[1:]]
    design = np.transpose([column(depths[:, 0]), column(depths[:, 1]), *gains])
    normal, usual = design.T @ design, np.r_[USUAL_EMISSION_RATIO, -1, np.zeros(len(gains))]
    normal += _PRIOR * normal[0, 0] * np.outer(usual, usual)
    way_in, way_out = np.linalg.lstsq(normal, -design.T @ column(logs))[0][:2]
    return rounded(np.clip(way_out / way_in, 0, _GREATEST)) if way_in > 0 else USUAL_EMISSION_RATIO

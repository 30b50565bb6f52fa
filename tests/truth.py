"""Known truths for the tests, computed without the package's own operators."""

import numpy as np


def snr(truth, estimate):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(np.asarray(truth, float) - estimate))


def distance(found, expected):
    return np.linalg.norm(np.asarray(found, float) - expected) / np.linalg.norm(expected)


def transmissions(attenuation, axis=0):
    """The light left at each voxel, entering from index 0 and from the far end."""
    backward = np.flip(np.cumsum(np.flip(attenuation, axis), axis, dtype=float), axis)
    return np.exp(-np.cumsum(attenuation, axis, dtype=float)), np.exp(-backward)


def noiseless_views(specimen, axis=0):
    return [specimen.density * light for light in transmissions(specimen.attenuation, axis)]


def recorded(photons, seed=0, offset=100.0, gain=2.0, read_noise=1.5):
    """What an sCMOS camera stores of these photon counts."""
    noise = np.random.default_rng(seed).normal(0, read_noise, np.shape(photons))
    return np.rint(offset + gain * (photons + noise)).astype(np.uint16)


def says(result, *phrases):
    """Whether one warning holds all these phrases."""
    return any(all(phrase in warning for phrase in phrases) for warning in result.warnings)


def alarms(result):
    """The codes of the findings above a note."""
    return [finding.code for finding in result.findings if finding.level != "note"]


def notes(result):
    return [finding.code for finding in result.findings if finding.level == "note"]


def traced(attenuation, direction, spacing, substeps=8):
    """The optical depth at each voxel's centre, by stepping back along the light, plus half the voxel's own."""
    direction = np.divide(direction, np.linalg.norm(direction))
    pace = direction / spacing
    step = 1 / np.abs(pace).max() / substeps
    centres = np.indices(attenuation.shape, float).reshape(attenuation.ndim, -1)
    limits, depth = np.array(attenuation.shape)[:, None], attenuation.ravel() * step * substeps / 2
    for count in range(substeps * max(attenuation.shape)):
        voxels = np.rint(centres - (count + 0.5) * step * pace[:, None]).astype(int)
        inside = np.all((voxels >= 0) & (voxels < limits), axis=0)
        depth[inside] += step * attenuation[tuple(voxels[:, inside])]
    return depth.reshape(attenuation.shape)

"""How many clean, simulated recordings get a finding above a note.

    python benchmarks/findings.py [COUNT [FIRST_SEED]]

Each has its own specimen, shape, camera and photon level, from 5 to 10,000. Notes are counted too,
since a clean recording needs no repairs.
"""

import sys

import common  # noqa: F401
import numpy as np
from specimens import LABELS, MAPS, specimen

import napari_maec as maec

CAMERAS = ("counting", "sCMOS", "CCD", "EMCCD", "measured", "scaled to 1")
HARMLESS = {"gain", "registered"}


def record(kind: str, means: list[np.ndarray], rng: np.random.Generator) -> tuple[list[np.ndarray], dict]:
    """The stored views, and the settings that their user would give."""
    photons = rng.poisson(means)
    if kind == "counting":
        return list(photons.astype(np.uint16)), {}
    offset, gain, read_noise = {"CCD": (500, 0.5, 4.0), "EMCCD": (200, 4.0, 0.3)}.get(
        kind, (100, rng.uniform(1, 4), 1.5)
    )
    electrons = rng.gamma(photons) if kind == "EMCCD" else photons
    counts = np.rint(offset + gain * (electrons + rng.normal(0, read_noise, photons.shape))).astype(np.uint16)
    if kind == "measured":
        return list(counts), dict.fromkeys(("offset", "gain", "read_noise"), "auto")
    if kind == "scaled to 1":
        return list(counts / np.float32(65535)), {"offset": offset / 65535}
    return list(counts), {"offset": offset, "gain": gain, "read_noise": read_noise}


def recording(seed: int) -> tuple[str, list[np.ndarray], dict]:
    rng = np.random.default_rng(seed)
    shape = tuple((rng.integers(100, 220, 2) if seed % 2 else rng.integers(32, 60, 3)).tolist())
    kinds, camera = (str(rng.choice(MAPS)), str(rng.choice(LABELS))), str(rng.choice(CAMERAS))
    photons, depth = 5 * 2000 ** rng.random(), rng.uniform(0.6, 3)
    views, settings = record(camera, specimen(shape, kinds, photons, depth, rng)[2], rng)
    return (
        f"{seed}: {shape}, {' and '.join(kinds)}, {photons:.0f} photons, depth {depth:.1f}, {camera}",
        views,
        settings,
    )


if __name__ == "__main__":
    count, first = (int(word) for word in (*sys.argv[1:], *("100", "0")[len(sys.argv) - 1 :]))
    alarms = repairs = 0
    for seed in range(first, first + count):
        name, views, settings = recording(seed)
        findings = [
            each for each in maec.estimate(views, denoiser="none", **settings).findings if each.code not in HARMLESS
        ]
        alarms += any(each.level != "note" for each in findings)
        repairs += any(each.level == "note" for each in findings)
        for each in findings:
            print(f"{name}: {each.level} {each.code}: {each.message[:110]}", flush=True)
    print(f"Of {count} clean recordings, {alarms} have a finding above a note, and {repairs} a note.")

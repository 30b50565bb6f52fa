"""How many sound, simulated recordings get each finding.

    python benchmarks/findings.py [--hazy] [COUNT [FIRST_SEED]]

Each has its own specimen, shape, camera and photon level, from 5 to 10,000. Notes are counted too, since a clean
recording needs no repairs. With --hazy the specimens scatter and refract, so the notes on that are due.
"""

import argparse
from collections import Counter

import common  # noqa: F401
import numpy as np
from specimens import LABELS, MAPS, specimen

import napari_maec as maec
from napari_maec.measuring.verdict import Verdict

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


def hazy_recording(seed: int) -> tuple[str, list[np.ndarray], dict]:
    rng = np.random.default_rng(seed)
    shape = tuple((rng.integers(100, 260, 2) if seed % 2 else rng.integers((20, 48, 48), (36, 110, 110))).tolist())
    optics = {"turbidity": round(rng.uniform(0.1, 2.5), 1), "refraction": float(rng.choice([0, 0, 0.001, 0.002]))}
    photons, camera = 100 * 50 ** rng.random(), str(rng.choice(CAMERAS))
    made = maec.simulate(shape, axis=-1, photons=1e6, optical_depth=rng.uniform(1, 2.5), seed=seed, **optics)
    views, settings = record(camera, [view * (photons / 1e6) for view in made.views], rng)
    return f"{seed}: {shape}, {optics}, {photons:.0f} photons, {camera}", views, settings | {"axis": -1}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hazy", action="store_true")
    parser.add_argument("count", type=int, nargs="?", default=100)
    parser.add_argument("first", type=int, nargs="?", default=0)
    options = parser.parse_args()
    harmless = HARMLESS | ({"scattering", "stripes"} if options.hazy else set())
    tally, alarmed = Counter[tuple[str, str]](), 0
    for seed in range(options.first, options.first + options.count):
        name, views, settings = (hazy_recording if options.hazy else recording)(seed)
        found = maec.estimate(views, denoiser="none", **settings).findings
        findings = [each for each in found if each.code not in harmless or each.level != "note"]
        tally.update({(each.level, each.code) for each in findings})
        alarmed += Verdict.of(findings, None).level != "good"
        for each in findings:
            print(f"{name}: {each.level} {each.code}: {each.message[:110]}", flush=True)
    print(f"Of {options.count} sound recordings, {alarmed} do not get a clean verdict.")
    for (level, code), count in tally.most_common():
        print(f"{count:4} {level} {code}")

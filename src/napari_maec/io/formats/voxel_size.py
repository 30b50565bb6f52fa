"""A header's voxel size is not taken on trust: the planes' own positions beat it, and an implausible one is said."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_maec.arrays import ImageLike
from napari_maec.findings import Finding
from napari_maec.io.formats.scene import Scene

# µm. No light microscope samples more finely or more coarsely, so a size beyond these has the wrong unit.
_PLAUSIBLE_VOXEL = (1e-3, 1e3)
# The z step over the pixel. Optics resolve less in depth, so nobody steps much more finely than the pixels.
_PLAUSIBLE_SHAPE = (0.2, 100)
_SAME_STEP = 0.02  # a stage's readings are rounded
_MOST_ATTENUATION = 1.0  # per µm: ten times that of the most turbid tissue
_MOST_CHANNELS = 12  # of all but spectral detectors


def with_plane_positions(scene: Scene, positions: Sequence[float | None], path: Path) -> Scene:
    """In µm, for each plane of one stack. Those of a stage that stood still, while a piezo moved, tell nothing."""
    known = [(plane, position) for plane, position in enumerate(positions) if position is not None]
    if len({position for _, position in known}) <= max(len(known) // 2, 1):
        return scene
    planes, places = np.array(known).T
    slope, start = np.polyfit(planes, places, 1)
    step, stated = float(f"{abs(slope):.5g}"), scene.spacing.get("z")
    if np.abs(places - start - slope * planes).max() > step:
        text = f"The planes of {path.name} are not evenly spaced by their positions, and are solved as if they were."
        return scene.doubting(text, "voxel-size")
    if stated and math.isclose(step, stated, rel_tol=_SAME_STEP):
        return scene
    if stated and not _is_plausible(step, scene):
        return scene  # the positions count in another unit than they say
    claim = f"gives a z step of {stated:.4g} µm" if stated else "gives no z step"
    text = f"The header of {path.name} {claim}. Its planes' positions are {step:.4g} µm apart, and that is used."
    findings = (*scene.findings, Finding("voxel-size", "note", text))
    return replace(scene, spacing={**scene.spacing, "z": step}, findings=findings)


def header_doubts(path: Path, scene: Scene) -> Iterator[Finding]:
    """None for a result of this package, which has the size and the axes that its user gave."""
    if scene.value_unit is not None:
        return
    sizes, (least, most) = {axis: size for axis, size in scene.sizes.items() if size > 1}, _PLAUSIBLE_VOXEL
    steps = {axis: step for axis, step in scene.spacing.items() if step and axis in sizes}
    if odd := [step for step in steps.values() if not least <= step <= most]:
        text = f"{path.name} gives a voxel size of {odd[0]:,.6g} µm, which is implausible for a microscope."
        yield Finding("voxel-size", "doubt", f"{text} If its unit is wrong, give the spacing.")
    elif {"z", "x"} <= steps.keys() and not _is_plausible(steps["z"], scene):
        text = f"{path.name} gives a z step of {steps['z']:.4g} µm for pixels of {steps['x']:.4g} µm."
        yield Finding("voxel-size", "doubt", f"{text} That is implausible. If one is wrong, give the spacing.")
    stepped = scene.spacing.get("z") not in (None, 1) and len(sizes.keys() & {"t", "c"}) == 1 and "t" in sizes
    if "z" not in sizes and (stepped or sizes.get("c", 0) > _MOST_CHANNELS):
        held = f"{sizes['t']} time points and a z step" if stepped else f"{sizes['c']} channels"
        text = (
            f"{path.name} has {held}, but no z axis. Each is solved alone. If they are the planes of a stack, name "
            "the axes with --file-axes, such as zyx."
        )
        yield Finding("file-axes", "doubt", text)


def attenuation_doubts(attenuation: ImageLike) -> Iterator[Finding]:
    """Of one that is counted per µm. Its middle plane serves."""
    plane = np.asarray(attenuation[tuple(size // 2 for size in attenuation.shape[:-2])])
    if (plane > 0).any() and (typical := float(np.median(plane[plane > 0]))) > _MOST_ATTENUATION:
        text = (
            f"The attenuation is about {typical:.2g} per µm, far more than any tissue's, so the voxel size is probably "
            "too small. The density does not depend on that. Give the spacing."
        )
        yield Finding("voxel-size", "doubt", text)


def _is_plausible(step: float, scene: Scene) -> bool:
    least, most = _PLAUSIBLE_SHAPE if (pixel := scene.spacing.get("x")) else _PLAUSIBLE_VOXEL
    return least <= step / (pixel or 1) <= most

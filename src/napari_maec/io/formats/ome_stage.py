"""What OME-XML records of the stage: the position of each plane, and the angles."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.units import micrometres, number
from napari_maec.io.formats.voxel_size import with_plane_positions


def with_stage(scene: Scene, pixels: Element, root: Element, path: Path) -> Scene:
    """``pixels`` describes the scene, and lies in ``root``."""
    planes = [each for each in pixels.iterfind("{*}Plane") if each.get("TheC", "0") == each.get("TheT", "0") == "0"]
    depths = {int(each.get("TheZ", 0)): _depth(each) for each in planes}
    scene = replace(scene, angle=_theta(planes[0], root) if planes else None)
    if (angles := _modulo_angles(root)) and len(angles) == scene.sizes.get("view"):
        return replace(scene, labels={**scene.labels, "view": angles})
    return with_plane_positions(scene, [depths.get(plane) for plane in range(scene.sizes.get("z", 0))], path)


def _depth(plane: Element) -> float | None:
    """The older schemas have no unit but µm. In the newer ones, "reference frame" says that it is unknown."""
    position, unit = number(plane.get("PositionZ")), micrometres(1, plane.get("PositionZUnit", "µm"))
    return None if position is None or unit is None else position * unit


def _theta(plane: Element, root: Element) -> float | None:
    """OpenSPIM's angle is an annotation of the plane, whose ID ends in that word."""
    names = {name for each in plane.iterfind("{*}AnnotationRef") if (name := each.get("ID", "")).endswith("Theta")}
    annotations = root.iterfind(".//{*}DoubleAnnotation") if names else ()
    return next((number(each.findtext("{*}Value")) for each in annotations if each.get("ID") in names), None)


def _modulo_angles(root: Element) -> tuple[str, ...]:
    """Of an axis that is folded into z, c or t: listed, or as a start, a step and an end."""
    axis = root.find(".//{*}Modulo/*[@Type='angle']")
    if axis is None:
        return ()
    if labels := tuple((each.text or "").strip() for each in axis.iterfind("{*}Label")):
        return labels
    start, step, end = (number(axis.get(name)) or 0 for name in ("Start", "Step", "End"))
    return tuple(f"{start + n * (step or 1):g}" for n in range(min(round((end - start) / (step or 1)), 360) + 1))

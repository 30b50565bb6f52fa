"""``napari-maec simulate``: views to try the other commands on, with the truth beside them."""

import math
from typing import Annotated, Any

import typer

from napari_maec.cli.display import say
from napari_maec.cli.options import Output, Overwrite
from napari_maec.errors import InputError
from napari_maec.settings import Settings, from_text

_TRUTHS = ("attenuation", "excitation_attenuation", "emission_attenuation", "density")
_ANGLES = (0, 90, 180, 270)
_VIEWS = (*(f"view_{number}" for number in (1, 2, 3, 4)), *(f"view_angle{angle}" for angle in _ANGLES))
_ENTRIES = [f"{name}.ome.tif" for name in (*_VIEWS, *(f"true_{truth}" for truth in _TRUTHS))]
_BYTES_PER_VOXEL = 80


def simulate(
    output: Output,
    overwrite: Overwrite = False,
    spim: Annotated[bool, typer.Option("--spim", help="Four views: sheets along x, cameras along axis 0.")] = False,
    turned: Annotated[bool, typer.Option("--turned", help="A specimen that is turned to four angles about y.")] = False,
    shape: Annotated[
        str | None, typer.Option(help="Default: 256,256; 48,96,96 with --spim; 96,64,96 with --turned.")
    ] = None,
    axis: Annotated[
        str | None, typer.Option(help="The light axis of two views, by letter or number. Default: 0.")
    ] = None,
    spacing: Annotated[str, typer.Option(help="The voxel size in µm, one number per axis.")] = "none",
    photons: Annotated[float, typer.Option(help="In the brightest voxel, without attenuation.")] = 200.0,
    optical_depth: Annotated[float, typer.Option(help="Of the thickest ray.")] = 2.5,
    specimen: Annotated[str, typer.Option(help="An embryo floats in clear medium; tissue fills the field.")] = "embryo",
    seed: Annotated[int, typer.Option(help="Another seed gives another specimen.")] = 0,
    turbidity: Annotated[float, typer.Option(help="Haze: scatterings on the thickest ray, such as 1.5.")] = 0.0,
    refraction: Annotated[float, typer.Option(help="Stripes: the refractive index's spread, such as 0.002.")] = 0.0,
) -> None:
    """Write simulated views, and the truth that they come from."""
    from napari_maec import io
    from napari_maec.cli.choices import axis_value
    from napari_maec.io.results import PER_VOXEL
    from napari_maec.simulation import specimens
    from napari_maec.simulation.turned import TurnedSimulation, simulate_turned

    lengths = _lengths(
        shape or ("96,64,96" if turned else "48,96,96" if spim else "256,256"), 3 if turned else 1 + spim
    )
    if turned and (spim or axis is not None or spacing != "none"):
        raise InputError("--turned has its own light, and voxels of 3, 1 and 1 µm. Drop --spim, --axis and --spacing.")
    if spim and axis is not None:
        raise InputError("--axis is for two views. Drop it or --spim.")
    axes = tuple("zyx"[-len(lengths) :])
    light = Settings(axis=axis_value("axis", axis or "0", axes), spacing=from_text("spacing", spacing))
    if light.axis == "auto":
        raise InputError(f"--axis cannot be auto here. Choose from {', '.join(axes)}.")
    io.check_folder(
        output, _ENTRIES, overwrite=overwrite, needed_bytes=4 * (7 if spim or turned else 4) * math.prod(lengths)
    )
    common: dict[str, Any] = {"photons": photons, "optical_depth": optical_depth, "specimen": specimen, "seed": seed}
    common |= {"turbidity": turbidity, "refraction": refraction}
    made: specimens.Simulation | specimens.SpimSimulation | TurnedSimulation
    if turned:
        made = simulate_turned(lengths, angles=_ANGLES, **common)
        views: list[Any] = [view.data for view in made.views]
    elif spim:
        made = specimens.simulate_spim(lengths, spacing=light.spacing, **common)
        views = [view for sheet in made.views for view in sheet]
    else:
        made = specimens.simulate(lengths, axis=light.axis, spacing=light.spacing, **common)
        views = made.views
    images = dict(zip(_VIEWS[4:] if turned else _VIEWS, views, strict=False))
    spacings = dict.fromkeys(images, made.views[0].spacing) if isinstance(made, TurnedSimulation) else {}
    usual = (1.0, 1.0, 1.0) if turned else light.spacing
    images |= {f"true_{name}": getattr(made, name) for name in _TRUTHS if hasattr(made, name)}
    with io.staged_folder(output, _ENTRIES, overwrite=overwrite) as folder:
        for name, image in images.items():
            unit = "photons" if "attenuation" not in name else "1/µm" if usual else PER_VOXEL
            path = folder / f"{name}.ome.tif"
            io.write_ome_tiff(path, image, axes, spacings.get(name, usual), name=f"simulated {name}", value_unit=unit)
    lit = "" if spim or turned else f", lit along {axes[light.axis]},"
    say(f"Wrote {len(views)} simulated views{lit} and their truth to {output}.")


def _lengths(text: str, least_axes: int) -> tuple[int, ...]:
    from napari_maec.blocks.resources import memory_budget, size_text

    parts = text.split(",")
    if not least_axes <= len(parts) <= 3 or not all(part.strip().isdecimal() and int(part) for part in parts):
        raise InputError(f"--shape cannot be {text!r}. Give {least_axes} to 3 lengths, such as 64,128,128.")
    lengths = tuple(map(int, parts))
    if (needed := _BYTES_PER_VOXEL * math.prod(lengths)) > memory_budget(None):
        raise InputError(f"Simulating that shape needs {size_text(needed)} of memory. Give a smaller --shape.")
    return lengths

"""Keeps the installed version's public names, and results that it saved, for tests/test_released.py.

Usage: python scripts/record_release.py VERSION
"""

import dataclasses
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import typer.main

import napari_maec as maec
from napari_maec.cli.app import app

RELEASES = Path(__file__).resolve().parent.parent / "tests" / "released"


def public_names() -> Iterator[str]:
    for module in (maec, maec.io, maec.lidar, maec.special):
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    yield from (f"Settings({name}=)" for name in maec.Settings.model_fields)
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
        yield from (f"{name} {flag}" for flag in flags if flag.startswith("-"))


def _described(name: str, value: object) -> Iterator[str]:
    yield name
    if inspect.isfunction(value):
        for place, each in enumerate(inspect.signature(value).parameters.values()):
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                yield f"{name}({each.name}=)" + f" at {place}" * (each.kind is each.POSITIONAL_OR_KEYWORD)
    elif dataclasses.is_dataclass(value):
        members = {*dir(value), *(field.name for field in dataclasses.fields(value))}
        yield from (f"{name}.{member}" for member in members if not member.startswith("_"))


def record(folder: Path) -> None:
    folder.mkdir(parents=True)
    (folder / "names.txt").write_text("".join(f"{line}\n" for line in sorted(set(public_names()))))
    views = maec.simulate((40, 44), specimen="tissue", seed=3).views
    np.save(folder / "views.npy", np.array(views, np.uint8))
    for name, format, denoiser in (("tiff", "tiff", "tv"), ("zarr", "zarr", "none")):
        result = maec.estimate(views, spacing=(2, 1), denoiser=denoiser)
        maec.io.save_result(result, folder / name, views, format=format, unit="µm", diagnostics=name == "tiff")
        (folder / name / "summary.png").unlink()


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])

"""The tutorial as a script: open two files, run, preview a stronger smoothing, and save, all in ./session.

The widget's methods return at once, as its buttons do. ``wait()`` sees a job through, and ``error`` then holds the
panel's sentence if it failed.
"""

from pathlib import Path
from typing import Any

import napari
import numpy as np
import tifffile

import napari_maec as maec


def write_views(folder: Path) -> list[Path]:
    """Simulated, with the flaws of a recording: haze, stripes, an offset, the wrong order, a mirror and a shift."""
    left, right = maec.simulate((256, 288), axis=1, photons=1000, turbidity=1.5, refraction=0.002).views
    views = {folder / "arm_a.tif": np.roll(right, 4, axis=0)[::-1], folder / "arm_b.tif": left}
    folder.mkdir(exist_ok=True)
    for path, view in views.items():
        voxel_size = {"PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
        tifffile.imwrite(path, (view + 100).astype(np.uint16), ome=True, metadata=voxel_size)
    return list(views)


def session(viewer: Any, folder: Path) -> None:
    _, widget = viewer.window.add_plugin_dock_widget("napari-maec", "Correct and fuse views")

    def finish() -> None:
        widget.wait()
        if widget.error:
            raise SystemExit(widget.error)
        print(widget.status.label.text())

    widget.open(*write_views(folder))
    finish()
    widget.run()
    finish()
    print(f"The model explains {widget.result.explained:.0%} of the difference between the views.")

    widget.preview.box.setChecked(True)
    finish()
    widget.set(lambda_alpha=2 * widget.result.settings.lambda_alpha)
    finish()

    widget.save(folder / "corrected", overwrite=True)
    finish()


if __name__ == "__main__":
    session(napari.Viewer(), Path("session"))
    napari.run()

"""Regenerates the tutorial's pictures, by going its way through simulated files.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

import runpy
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
import tifffile
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QLineEdit, QWidget
from skimage.draw import disk
from skimage.measure import label

import napari_maec as maec

ROOT = Path(__file__).resolve().parents[1]
PAINTING_MS = 700
BUBBLE = (90, 130)


def shoot(name: str) -> None:
    """The whole screen, so that dialogs are in the picture."""
    painting = QEventLoop()
    QTimer.singleShot(PAINTING_MS, painting.quit)
    painting.exec()
    path = ROOT / "docs" / "images" / f"{name}.png"
    QApplication.primaryScreen().grabWindow(0).save(str(path))
    # A palette makes the file a quarter of the size.
    picture = Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(path, optimize=True)


def finish(widget: Any, name: str | None = None) -> None:
    widget.wait()
    if widget.error:
        raise SystemExit(widget.error)
    if name:
        shoot(name)


def through_dialog(button: Any, name: str, fill_in: Callable[[Any], None] = lambda _: None) -> None:
    def answer() -> None:
        dialog = QApplication.activeModalWidget()
        fill_in(dialog)
        shoot(name)
        QTest.keyClick(dialog, Qt.Key.Key_Return)

    QTimer.singleShot(PAINTING_MS, answer)
    button.click()


def afresh(widget: Any, *paths: Path) -> None:
    napari.current_viewer().layers.clear()
    widget.reset()
    widget.open(*paths)
    finish(widget)


def turn_to(widget: Any, page: str) -> None:
    widget.tabs.setCurrentWidget(widget.pages[page])


def two_views(widget: Any, folder: Path) -> None:
    files = runpy.run_path(str(ROOT / "examples" / "session.py"))["write_views"](folder)

    def choose_both(dialog: Any) -> None:
        dialog.findChild(QWidget, "sidebar").hide()  # the developer's own folders
        dialog.findChild(QLineEdit).setText(" ".join(f'"{file.name}"' for file in files))

    through_dialog(widget.opening.shortcut, "open", choose_both)
    finish(widget, "result")

    widget.comparing.before.click()
    finish(widget, "before")

    widget.comparing.after.click()
    through_dialog(widget.saving.save_button, "save")
    finish(widget)

    turn_to(widget, "Settings")
    widget.folds["smoothing"].header.click()
    widget.form.sections.sliders["lambda_alpha"].setValue(4)
    finish(widget, "preview")

    afresh(widget, *files)
    widget.set(axis=0)
    widget.status.main_button.click()
    finish(widget)
    widget.report.findings.lines[0].header.click()
    finish(widget, "question")


def write_specimens(folder: Path) -> Path:
    """Three pairs with two channels. The first has a bubble in its right view."""
    folder.mkdir()
    metadata = {"axes": "CYX", "Channel": {"Name": ["nuclei", "marker"]}, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    for number in (1, 2, 3):
        channels = [maec.simulate((200, 224), axis=1, seed=number, photons=photons).views for photons in (400, 150)]
        for side, view in zip(("left", "right"), np.swapaxes(channels, 0, 1), strict=True):
            if (number, side) == (1, "right"):
                view[:, *disk(BUBBLE, 9)] += 500
            path = folder / f"e{number}_{side}.ome.tif"
            tifffile.imwrite(path, (view + 100).astype(np.uint16), ome=True, metadata=metadata)
    return folder


def specimens(viewer: Any, widget: Any, folder: Path) -> None:
    afresh(widget, *sorted(write_specimens(folder).glob("e1_*")))
    widget.regions_fold.header.click()
    widget.form.regions.target.setCurrentIndex(1)
    widget.form.regions.paint_button.click()
    painted = viewer.layers.selection.active
    painted.brush_size = 26
    painted.paint(BUBBLE, 1)
    finish(widget, "painting")

    widget.regions_fold.header.click()
    widget.run()
    finish(widget)
    density = viewer.layers["density"]
    objects = label(density.data > 0.55 * density.contrast_limits[1])
    turn_to(widget, "Measure")
    widget.measure(viewer.add_labels(objects, name="objects", scale=density.scale, units=density.units))
    finish(widget, "measuring")

    afresh(widget, folder)
    widget.status.main_button.click()
    finish(widget, "batch")


def turned(viewer: Any, widget: Any) -> None:
    viewer.layers.clear()
    viewer.open_sample("napari-maec", "turned")
    turn_to(widget, "Views")
    finish(widget)
    widget.overlay.box.setChecked(True)
    finish(widget, "overlay")
    widget.run()
    finish(widget, "four-angles")


def four_views(viewer: Any, widget: Any) -> None:
    viewer.layers.clear()
    viewer.theme = "light"
    viewer.open_sample("napari-maec", "light_sheet")
    widget.run()
    finish(widget)
    turn_to(widget, "Views")
    finish(widget, "four-views")


def main() -> None:
    folder = Path(tempfile.gettempdir()) / "embryo"  # the dialogs show its name
    folder.mkdir()
    try:
        get_settings()._config_path = None  # neither use the developer's preferences, nor change them
        get_settings().reset()
        get_settings().application.open_history = [str(folder)]
        viewer = napari.Viewer()
        viewer.window.set_geometry(0, 0, 1366, 768)
        widget = viewer.window.add_plugin_dock_widget("napari-maec", "Correct and fuse views")[1]
        finish(widget)
        two_views(widget, folder)
        specimens(viewer, widget, folder / "three")
        turned(viewer, widget)
        four_views(viewer, widget)
        viewer.close()
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()

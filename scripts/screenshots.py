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
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QLineEdit, QWidget

ROOT = Path(__file__).resolve().parents[1]
PAINTING_MS = 700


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


def dock(viewer: Any, name: str) -> Any:
    viewer.window.remove_dock_widget("all")
    widget = viewer.window.add_plugin_dock_widget("napari-maec", name)[1]
    QTimer.singleShot(100, viewer.reset_view)
    finish(widget)
    return widget


def two_views(viewer: Any, folder: Path) -> None:
    files = runpy.run_path(str(ROOT / "examples" / "session.py"))["write_views"](folder)

    def choose_both(dialog: Any) -> None:
        dialog.findChild(QWidget, "sidebar").hide()  # the developer's own folders
        dialog.findChild(QLineEdit).setText(" ".join(f'"{file.name}"' for file in files))

    widget = dock(viewer, "Two opposite views")
    through_dialog(widget.opening.shortcut, "open", choose_both)
    finish(widget, "result")

    widget.comparing.before.click()
    finish(widget, "before")

    widget.comparing.after.click()
    through_dialog(widget.saving.save_button, "save")
    finish(widget)

    widget.tabs.setCurrentIndex(0)
    widget.folds["smoothing"].header.click()
    widget.form.sections.sliders["lambda_alpha"].setValue(4)
    finish(widget, "preview")

    viewer.layers.clear()
    widget.reset()
    widget.open(*files)
    finish(widget)
    widget.set(axis=0)
    widget.status.main_button.click()
    finish(widget)
    widget.report.findings.lines[0].header.click()
    finish(widget, "question")

    viewer.layers.clear()
    widget.reset()
    widget.open(next(folder.glob("*_corrected")))
    finish(widget, "reopened")


def four_views(viewer: Any) -> None:
    viewer.layers.clear()
    viewer.theme = "light"
    viewer.open_sample("napari-maec", "light_sheet")
    widget = dock(viewer, "Four-view light sheet")
    widget.run()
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
        two_views(viewer, folder)
        four_views(viewer)
        viewer.close()
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()

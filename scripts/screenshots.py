"""Regenerates the tutorial's pictures, from simulated data.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

import runpy
from pathlib import Path
from typing import Any

import napari
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

ROOT = Path(__file__).resolve().parents[1]


def shoot(widget: Any, name: str) -> None:
    widget.wait()
    if widget.error:
        raise SystemExit(widget.error)
    painting = QEventLoop()
    QTimer.singleShot(500, painting.quit)
    painting.exec()
    path = ROOT / "docs" / "images" / f"{name}.png"
    widget.window().grab().save(str(path))
    # A palette makes the file a quarter of the size.
    picture = Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(path, optimize=True)


def dock(viewer: Any, name: str) -> Any:
    viewer.window.remove_dock_widget("all")
    widget = viewer.window.add_plugin_dock_widget("napari-maec", name)[1]
    QTimer.singleShot(100, viewer.reset_view)
    return widget


def main() -> None:
    get_settings()._config_path = None  # neither use the developer's preferences, nor change them
    get_settings().reset()
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)

    runpy.run_path(str(ROOT / "examples" / "session.py"))["add_views"](viewer)
    widget = dock(viewer, "Two opposite views")
    widget.folds["camera"].header.click()
    widget.set(offset=100)
    widget.check()
    shoot(widget, "check")

    widget.run()
    shoot(widget, "result")

    widget.tabs.setCurrentIndex(0)
    widget.folds["camera"].header.click()
    widget.folds["smoothing"].header.click()
    widget.form.sections.sliders["lambda_alpha"].setValue(4)
    shoot(widget, "preview")

    viewer.layers.clear()
    viewer.theme = "light"
    viewer.open_sample("napari-maec", "light_sheet")
    widget = dock(viewer, "Four-view light sheet")
    widget.run()
    shoot(widget, "four-views")
    viewer.close()


if __name__ == "__main__":
    main()

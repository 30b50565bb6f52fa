"""Opens napari on a simulated specimen, and corrects it. With no display, it writes ./demo-results instead."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import napari_maec as maec


def why_no_window() -> str | None:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display."
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return "Qt is set to draw off screen, where napari has no OpenGL."
    # In a process of its own, because Qt aborts the one in which it fails to start.
    probe = [sys.executable, "-c", "from qtpy.QtWidgets import QApplication; QApplication([])"]
    if subprocess.run(probe, capture_output=True).returncode:
        return "Qt cannot open a window: the display does not answer, or Qt or one of its libraries is missing."
    return None


def start_in(viewer: Any) -> Any:
    viewer.open_sample("napari-maec", "pair_2d")
    _, widget = viewer.window.add_plugin_dock_widget("napari-maec", "Correct and fuse views")
    widget.run()
    return widget


def write_into(folder: Path) -> None:
    spacing = (0.5, 0.5)
    specimen = maec.simulate((320, 384), spacing=spacing)
    result = maec.estimate(specimen.views, axis=0, spacing=spacing)
    maec.io.save_result(result, folder, specimen.views, unit="µm", overwrite=True)
    print(f"Attenuation explains {result.explained:.0%} of the difference between the two simulated views.")
    print(f"Wrote {folder}. Look at {folder / 'summary.png'}.")


def main() -> None:
    if reason := why_no_window():
        print(f"{reason} Correcting a simulated specimen into files instead; the first run also compiles the solver.")
        write_into(Path("demo-results"))
        return
    import napari
    from qtpy.QtCore import QTimer

    viewer = napari.Viewer()
    start_in(viewer)
    QTimer.singleShot(300, viewer.reset_view)  # once the dock has taken its share of the window
    napari.run()


if __name__ == "__main__":
    main()

"""A real viewer, which needs a display: ``xvfb-run -a pytest tests/gui``. QT_API chooses the binding."""

import gc
import os
import sys
import threading

import numpy as np
import pytest
import tifffile

import napari_maec as maec


@pytest.fixture(scope="session")
def window(request, tmp_path_factory):
    """One viewer for all tests that do not close it, since building one takes longer than most of them."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        pytest.skip("there is no display; run under xvfb-run")
    request.getfixturevalue("qapp")
    import napari
    from napari.settings import get_settings

    get_settings()._config_path = None  # or the tests' window size and theme would become the developer's
    get_settings().reset()
    viewer = napari.Viewer(show=False)
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture
def viewer(window, qtbot, monkeypatch):
    from napari_maec.gui.worker.worker import THREAD_NAME

    # Drawing takes longer than the rest of a save, and the tests of files look at it.
    monkeypatch.setattr("napari_maec.io.summary.write_summary", lambda path, *_: path.touch())
    gc.freeze()  # napari collects garbage whenever a layer goes, and need not look through all that came before
    yield window
    window.layers.clear()
    window.window.remove_dock_widget("all")
    window.dims.ndisplay, window.theme = 2, "dark"
    qtbot.waitUntil(lambda: all(thread.name != THREAD_NAME for thread in threading.enumerate()))


@pytest.fixture
def on_screen(viewer):
    """For tests of what is seen. Painting without a graphics card would double the others' time."""
    viewer.show()
    yield
    viewer.window._qt_window.hide()


@pytest.fixture
def dock(viewer):
    """Opens a widget as the Plugins menu does. Layers are what takes the tests' time, so the arrows are optional."""

    def open_widget(name="Correct and fuse views", arrows=False):
        widget = viewer.window.add_plugin_dock_widget("napari-maec", name)[1]
        if name != "Simulator" and not arrows:
            widget.arrows.box.setChecked(False)
        return widget

    return open_widget


@pytest.fixture
def specimen():
    return maec.simulate((64, 80))


@pytest.fixture
def widget(viewer, dock, specimen):
    """The panel, on the layers "top" and "bottom"."""
    for view, name in zip(specimen.views, ("top", "bottom"), strict=True):
        viewer.add_image(view, name=name)
    return dock()


@pytest.fixture
def two_files(tmp_path):
    """``top.tif`` and ``bottom.tif``, each with two channels and an offset. Gives the truth of each channel."""
    channels = [maec.simulate((64, 80), seed=seed, photons=400) for seed in (0, 1)]
    for side, name in enumerate(("top", "bottom")):
        counts = np.array([channel.views[side] + 100 for channel in channels], np.uint16)
        scale = {"PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
        metadata = {"axes": "CYX", "Channel": {"Name": ["GFP", "RFP"]}, **scale}
        tifffile.imwrite(tmp_path / f"{name}.tif", counts, ome=True, metadata=metadata)
    return channels


@pytest.fixture
def said():
    """The findings on show in a widget, by their codes."""
    return lambda widget: {line.finding.code: line for line in widget.report.findings.lines}


@pytest.fixture
def finish():
    """Runs a widget to its end, and returns the result."""

    def run(widget, **settings):
        widget.set(**settings)
        widget.run()
        widget.wait()
        assert widget.error is None
        return widget.result

    return run


@pytest.fixture
def endless(qtbot):
    """Starts a run that cannot converge, and returns once its attenuation is filling in."""

    def start(widget):
        widget.set(tolerance=0, max_iterations=10**9, lambda_alpha=30, view_ratio=1)
        widget.run()
        qtbot.waitUntil(lambda: bool(list(widget.runs.layers.unfinished)), timeout=120_000)

    return start

"""The manifest, the layout on a small screen, and the examples."""

import runpy
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import napari_maec as maec
from napari_maec.gui.geometry import IN_ROWS

ROOT = Path(__file__).resolve().parents[2]


def test_the_manifest_is_valid(window):
    from npe2 import PluginManifest

    manifest = PluginManifest.from_file(ROOT / "napari.yaml")
    manifest.validate_imports()
    assert manifest.contributions == PluginManifest.from_distribution("napari-maec").contributions


def test_every_setting_has_a_field_with_a_tooltip(widget):
    for name, setting in maec.Settings.model_fields.items():
        if name not in IN_ROWS:
            field = widget.form.sections.fields[name].widget.native
            assert widget.isAncestorOf(field)
            assert setting.description in field.toolTip()


@pytest.mark.parametrize("name", ["Correct and fuse views", "Four-view light sheet"])
@pytest.mark.usefixtures("on_screen")
def test_run_stays_in_sight_with_every_section_open(viewer, dock, qtbot, name):
    for angle in range(0, 360, 60):
        viewer.add_image(np.zeros((4, 8, 8)), name=f"{'a very long name ' * 20}Angle{angle}")
    widget = dock(name)
    assert len(widget.form.views.rows) == (4 if "Four" in name else 6)
    for fold in (*widget.folds.values(), widget.regions_fold):
        fold.header.click()
    widget.status.fail("A long message. " * 20)
    window, run = widget.window(), widget.status.main_button
    window.resize(1366, 700)  # what a title bar and a task bar leave of 768
    qtbot.wait(50)
    assert (window.width(), window.height()) == (1366, 700)
    assert run.visibleRegion().boundingRect() == run.rect()
    assert widget.width() < 420
    for page in (widget.pages["Views"], widget.pages["Settings"]):
        widget.tabs.setCurrentWidget(page)
        qtbot.wait(20)
        assert page.horizontalScrollBar().maximum() == 0


@pytest.mark.usefixtures("on_screen")
def test_the_viewer_can_be_emptied_after_painting(viewer, widget, specimen, qtbot):
    widget.form.regions.paint_button.click()
    qtbot.wait(50)
    viewer.add_labels(np.ones(specimen.density.shape, int))
    qtbot.wait(50)
    viewer.layers.clear()
    assert not viewer.screenshot(flash=False)[..., :3].all()  # Mesa crashed here


@pytest.mark.usefixtures("on_screen")
def test_plots_take_the_text_colour_of_the_theme(viewer, widget, finish, qapp):
    finish(widget)
    for theme in ("light", "dark"):
        viewer.theme = theme
        qapp.processEvents()
        widget.tabs.currentWidget().ensureWidgetVisible(plot := widget.trust.convergence)
        picture = widget.grab(plot.rect().translated(plot.mapTo(widget, plot.rect().topLeft()))).toImage()
        shades = [picture.pixelColor(x, y).lightness() for x in range(picture.width()) for y in range(14)]
        assert max(shades) - min(shades) > 130


@pytest.mark.usefixtures("on_screen")
def test_the_scripted_session(viewer, tmp_path):
    runpy.run_path(str(ROOT / "examples" / "session.py"))["session"](viewer, tmp_path / "results")
    assert (tmp_path / "results" / "corrected" / "density.ome.tif").exists()
    assert viewer.layers["attenuation"].metadata["explained"] > 0.8
    assert viewer.layers["scattering"].metadata["value_unit"] == "1/µm"


def test_the_demo_in_a_window(viewer):
    runpy.run_path(str(ROOT / "examples" / "demo.py"))["start_in"](viewer).wait()
    assert {"attenuation", "density"} < {layer.name for layer in viewer.layers}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_the_demo_without_a_display(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    assert {"summary.png", "density.ome.tif"} < {path.name for path in (tmp_path / "demo-results").iterdir()}


@pytest.mark.usefixtures("on_screen")
def test_three_docks_leave_run_on_the_screen(viewer, dock, qtbot):
    viewer.window.resize(1366, 700)
    for name in ("Two opposite views", "Simulator", "Four-view light sheet"):
        widget = dock(name)
        widget.wait()
    qtbot.wait(50)
    run = widget.status.main_button
    assert widget.window().height() == 700
    assert run.visibleRegion().boundingRect() == run.rect()


@pytest.mark.usefixtures("on_screen")
def test_the_simulator_is_seen_after_the_four_view_sample(viewer, dock):
    viewer.open_sample("napari-maec", "light_sheet")
    viewer.camera.center, viewer.camera.zoom = (0, -500, -500), 20
    simulator = dock("Simulator")
    simulator.run()
    simulator.wait()
    assert np.mean(viewer.screenshot(flash=False)[..., :3] > 30) > 0.1


def test_the_package_has_what_the_hub_shows():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert {"description", "readme", "authors", "license", "keywords", "requires-python"} <= project.keys()
    kinds = {classifier.partition(" ::")[0] for classifier in project["classifiers"]}
    assert {"Framework", "Development Status", "Operating System"} <= kinds

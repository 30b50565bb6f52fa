"""However a run is cut short, its thread ends and its arrays are freed."""

import gc
import threading
import weakref

import numpy as np
import pytest


@pytest.fixture
def all_freed(qtbot, monkeypatch):
    """Waits until no job's thread is left, and checks that no job is."""
    from napari_maec.attenuation.observation import Observed
    from napari_maec.gui.worker.worker import THREAD_NAME

    jobs, construct = weakref.WeakSet(), Observed.__init__

    def noting(job, *arguments, **keywords):
        jobs.add(job)
        construct(job, *arguments, **keywords)

    monkeypatch.setattr(Observed, "__init__", noting)

    def check():
        qtbot.waitUntil(lambda: all(thread.name != THREAD_NAME for thread in threading.enumerate()))
        qtbot.wait(30)  # for the worker's next look into its mailbox
        gc.collect()
        return not jobs

    return check


def names(viewer):
    return [layer.name for layer in viewer.layers]


def test_cancelling_leaves_the_layers_as_they_were(viewer, widget, endless, finish, all_freed):
    earlier = finish(widget)
    endless(widget)
    widget.status.cancel_button.click()
    assert all_freed()
    assert names(viewer) == ["top", "bottom", "attenuation", "density"]
    assert viewer.layers["attenuation"].data is earlier.attenuation
    assert finish(widget, tolerance=0.02).converged


def test_run_during_a_run_replaces_it(widget, endless, finish):
    endless(widget)
    assert finish(widget, tolerance=0.05).settings.tolerance == 0.05


def test_closing_the_dock(viewer, dock, specimen, endless, all_freed):
    for view in specimen.views:
        viewer.add_image(view, name="view")
    widget = dock(arrows=True)
    endless(widget)
    widget.parent().destroyOnClose()
    left = weakref.ref(widget)
    del widget
    assert all_freed()
    assert len(viewer.layers) == 2
    assert left() is None


def test_a_dock_closed_during_a_run_and_reopened_removes_no_layer(viewer, dock, widget, finish, endless):
    finish(widget)
    widget.comparing.boxes["misfit"].setChecked(True)
    before = set(names(viewer))
    endless(widget)
    widget.parent().destroyOnClose()
    dock().wait()
    assert set(names(viewer)) == before > {"misfit"}


def test_a_closed_panel_may_be_collected_on_a_jobs_thread(viewer, dock, qtbot):
    widget = dock()
    viewer.window.remove_dock_widget(widget)
    qtbot.wait(10)
    left, collector = weakref.ref(widget), threading.Thread(target=gc.collect)
    del widget
    collector.start()
    collector.join()
    qtbot.wait(10)
    assert left() is None


@pytest.mark.parametrize("by_the_user", [False, True])
def test_closing_the_viewer(window, specimen, endless, all_freed, by_the_user):
    import napari

    viewer = napari.Viewer()
    for view in specimen.views:
        viewer.add_image(view)
    widget = viewer.window.add_plugin_dock_widget("napari-maec", "Two opposite views")[1]
    endless(widget)
    (widget.window() if by_the_user else viewer).close()
    assert all_freed()


def test_deleting_an_input_cancels_and_frees_it(viewer, dock, specimen, endless, all_freed):
    viewer.add_image(specimen.views[0].copy(), name="top")
    viewer.add_image(specimen.views[1], name="bottom")
    viewer.add_image(specimen.density, name="bystander")
    widget, data = dock(arrows=True), weakref.ref(viewer.layers["top"].data)
    endless(widget)
    viewer.layers.remove("top")
    widget.wait()
    assert all_freed()
    assert data() is None
    assert "“top” was deleted" in widget.status.label.text()
    assert names(viewer) == ["bottom", "bystander"]
    widget.run()
    assert "Choose a layer" in widget.error


def test_renaming_an_input_changes_nothing(viewer, widget, specimen):
    widget.run()
    viewer.layers["top"].name = "<i>renamed</i>"
    widget.wait()
    assert widget.form.views.rows[0].chooser.currentText() == "<i>renamed</i>"
    assert np.abs(viewer.layers["density"].data - specimen.density).mean() < 0.2 * specimen.density.mean()


def test_deleting_the_results_frees_them(viewer, widget, finish, all_freed):
    density = weakref.ref(finish(widget).density)
    viewer.layers.remove("attenuation")
    viewer.layers.remove("density")
    widget.wait()
    assert all_freed()
    assert (widget.result, density()) == (None, None)


def test_switching_the_preview_off_frees_it(viewer, widget, all_freed):
    widget.preview.box.setChecked(True)
    widget.wait()
    assert not all_freed()
    viewer.layers.remove("preview")
    widget.wait()
    assert not widget.preview.box.isChecked()
    assert all_freed()

"""The jobs that write: a result, or the views as its run aligned them."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ... import io
from ...arrays import is_loaded
from ...errors import InputError
from ...progress import Monitor, Progress
from ..geometry import Setup
from .finished import Finished
from .sources import files_read, view_sources
from .startup import load
from .task import Task

if TYPE_CHECKING:
    from ...pipeline.result import Outcome

ALIGNED_FILES = tuple(f"view_{number}.ome.tif" for number in range(1, 65))


def save(task: Task, finished: Finished, diagnostics: bool, folder: Path, overwrite: bool, monitor: Monitor) -> None:
    load("napari_maec.io.record")
    write_result(task, finished.to_save, folder, "zarr" if finished.folder else "tiff", diagnostics, overwrite, monitor)


def write_result(
    task: Task,
    result: "Outcome",
    folder: Path,
    format: Literal["tiff", "zarr"],
    diagnostics: bool,
    overwrite: bool,
    monitor: Monitor,
) -> None:
    whole, (axes, voxel_size, channel_names) = task.with_all_channels(), _layout(task)
    io.save_result(
        result,
        folder,
        whole.request().views,
        format=format,
        axes=axes,
        unit=whole.unit,
        voxel_size=voxel_size,
        channel_names=channel_names,
        diagnostics=diagnostics,
        inputs=files_read(task),
        images=[view.image for view in task.views if view.image],
        view_sources=view_sources(task),
        overwrite=overwrite,
        **hooks(monitor),
    )


def save_aligned(task: Task, finished: Finished, folder: Path, overwrite: bool, monitor: Monitor) -> None:
    """In photons on the result's grid, with NaN where a view does not reach."""
    from ...pipeline.resampled_views import align_request

    request, (axes, voxel_size, channel_names) = task.with_all_channels().request(), _layout(task)
    if task.setup is Setup.TURNED and finished.result.spacing:  # which has voxels of its own
        voxel_size = [step and own for step, own in zip(voxel_size, finished.result.spacing, strict=False)]
    views = [replace(view, data=lazy(view.data)) if finished.folder else view for view in request.views]
    with io.staged_folder(folder, ALIGNED_FILES, inputs=files_read(task), overwrite=overwrite) as staging:
        request = replace(request, views=views, settings=finished.result.settings)
        aligned = align_request(request, monitor.part(0, 0.5)).views
        parts = monitor.part(0.5, 1, "Writing the views").parts(len(views))
        for name, view, part in zip(ALIGNED_FILES, aligned, parts, strict=False):
            io.write_ome_tiff(
                staging / name, view, axes, voxel_size, channel_names=channel_names, progress=part.report,
                cancel=monitor.cancel,
            )  # fmt: skip


def lazy(image: Any) -> Any:
    """So that what is made from it is streamed. Without ``name=False``, Dask would hash every voxel."""
    import dask.array

    return dask.array.from_array(image, name=False) if is_loaded(image) else image


def hooks(monitor: Monitor) -> dict[str, Any]:
    """The keywords by which a public function reports to ``monitor``. Its "Done" is not yet the job's."""

    def relay(progress: Progress) -> None:
        if progress.fraction < 1:
            monitor.part(0, 1, progress.stage).report(progress.fraction, progress.distance, progress.attenuation)

    return {"progress": relay, "cancel": monitor.cancel}


def _layout(task: Task) -> tuple[list[str], list[float | None], list[str]]:
    """A file's axes, voxel size and channel names. The layer's own axis names serve if a file can hold them."""
    axes = [label.lower() for label in task.views[0].placement.keywords["axis_labels"]]
    known = "tzyx" if task.channels else "tczyx"
    if len(set(axes) & set(known)) < len(axes) or not all(axes[axis] in "zyx" for axis in task.spatial):
        series, spatial = list(known.removesuffix("zyx")), list(task.letters)
        if len(task.series) > len(series):
            raise InputError("A file holds two series axes, t and c. Name the layers' axes, with z for the third.")
        axes = [(spatial if axis in task.spatial else series).pop(0) for axis in task.axes]
    voxel_size = [step for step, axis in zip(task.voxel_size, axes, strict=True) if axis in "zyx"]
    return ["c"] * bool(task.channels) + axes, voxel_size, [views[0].channel_name for views in task.channels]

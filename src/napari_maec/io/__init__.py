"""Files to arrays with axes and voxel size, and back. Dask and the format libraries are imported on use."""

from napari_maec.io.destination import PathLike, check_file, check_folder, staged_file, staged_folder
from napari_maec.io.experiment.opening import Experiment, open_experiment
from napari_maec.io.experiment.placement import placement_settings
from napari_maec.io.image import Image
from napari_maec.io.objects import save_objects
from napari_maec.io.reading import read
from napari_maec.io.results import save_result
from napari_maec.io.saved_result import load_result
from napari_maec.io.settings_file import load_settings, save_settings
from napari_maec.io.views import Layout, layout, split_views
from napari_maec.io.write_tiff import write_ome_tiff
from napari_maec.io.write_zarr import write_ome_zarr
from napari_maec.lidar.tables.counts import LidarCounts
from napari_maec.lidar.tables.licel import read_licel

__all__ = [
    "Experiment",
    "Image",
    "Layout",
    "LidarCounts",
    "PathLike",
    "check_file",
    "check_folder",
    "layout",
    "load_result",
    "load_settings",
    "open_experiment",
    "placement_settings",
    "read",
    "read_licel",
    "save_objects",
    "save_result",
    "save_settings",
    "split_views",
    "staged_file",
    "staged_folder",
    "write_ome_tiff",
    "write_ome_zarr",
]

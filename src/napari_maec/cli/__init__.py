"""The ``napari-maec`` command. NumPy, numba and Dask are imported only once there is work, so that help is instant."""

from napari_maec.cli.app import main

__all__ = ["main"]

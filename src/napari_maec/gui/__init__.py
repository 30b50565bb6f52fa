"""The napari plugin: it collects settings, calls the pipeline, and shows what comes back.

``panel`` holds the dock widgets. The pipeline is imported inside jobs, so that loading numba never holds the window.
"""

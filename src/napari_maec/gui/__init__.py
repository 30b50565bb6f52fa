"""The napari plugin: it collects settings, calls the pipeline, and shows what comes back.

``panel`` and ``simulator`` hold the dock widgets. Their buttons start ``actions``, each of which reads the ``form``,
gives a job to the ``worker``, and shows the outcome on the ``canvas`` and in the ``report``.
The pipeline is imported inside jobs, so that loading numba never holds the window.
"""

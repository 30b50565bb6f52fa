"""Views as they were recorded: their optics, their camera, and the geometry of their light."""

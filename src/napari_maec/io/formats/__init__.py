"""One module per format, each with ``read_scenes(path) -> list[Scene]``, and what they share."""

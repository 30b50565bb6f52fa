"""The layers that the plugin puts on the canvas, and where they lie."""

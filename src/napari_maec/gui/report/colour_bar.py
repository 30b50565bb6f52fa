"""A layer's colours with their values and their unit, which napari's own colour bar lacks."""

import weakref
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from ..canvas.layers import UNIT
from ..canvas.styles import PLAIN_MEAN
from ..controls import column, row

_EVENTS = ("contrast_limits", "colormap", "gamma")
_SHADES = 128
_MEANINGS = {"density": "corrected image", PLAIN_MEAN: "uncorrected"}


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._layer: Any = lambda: None
        self._role = ""
        self.shades, self.low, self.caption, self.high = (QLabel() for _ in range(4))
        self.shades.setScaledContents(True)
        self.shades.setFixedHeight(10)
        self.shades.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.caption.setTextFormat(Qt.TextFormat.PlainText)  # a unit may come from a file
        self.caption.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
        column(self.shades, row(self.low, self.caption, self.high), into=self)

    def follow(self, layer: Any, role: str) -> None:
        for name in _EVENTS:
            if (earlier := self._layer()) is not None:
                getattr(earlier.events, name).disconnect(self._draw)
            if layer is not None:
                getattr(layer.events, name).connect(self._draw)
        self._layer, self._role = (lambda: None) if layer is None else weakref.ref(layer), role
        self.setVisible(layer is not None)
        self._draw()

    def _draw(self) -> None:
        if (layer := self._layer()) is None:
            return
        colours = (255 * layer.colormap.map(np.linspace(0, 1, _SHADES) ** layer.gamma)).astype(np.uint8)
        image = QImage(colours.tobytes(), _SHADES, 1, QImage.Format.Format_RGBA8888).copy()
        self.shades.setPixmap(QPixmap.fromImage(image))
        for label, limit in zip((self.low, self.high), layer.contrast_limits, strict=True):
            label.setText(f"{float(f'{limit:.3g}'):g}")
        meaning = _MEANINGS.get(self._role, self._role.replace("_", " "))
        self.caption.setText(f"{meaning}, {layer.metadata.get(UNIT, '').replace('1/', 'per ')}")

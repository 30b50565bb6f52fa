"""A small picture of each view: the specimen on its stage, the side of its sheet, and that of its camera."""

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPolygonF
from qtpy.QtWidgets import QWidget

from ..canvas.styles import stance_colours
from ..controls import paragraph
from ..geometry import Direction, Stance, turning_plane
from ..wording import sides

# Outlines in a cell from -1 to 1. The sheet and the camera act along the first coordinate, from its negative side.
_SHEET = ((-1, -0.08), (-0.68, -0.08), (-0.68, -0.24), (-0.4, 0), (-0.68, 0.24), (-0.68, 0.08), (-1, 0.08))
_LENS = ((-0.68, -0.2), (-0.68, -0.08), (-0.48, -0.2), (-0.48, 0.2), (-0.68, 0.08), (-0.68, 0.2))
_CAMERA = ((-1, -0.2), *_LENS, (-1, 0.2))
_WIDEST_CELL = 62  # pixels


class Drawing(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.stances: Sequence[Stance] = ()
        self._plane, self.caption = (0, 1), ""
        self.setFixedHeight(_WIDEST_CELL + self.fontMetrics().height() + 2)
        self.setToolTip(paragraph("The arrow is the exciting light, and the box the camera. The egg is the specimen."))

    def draw(self, stances: Sequence[Stance], ndim: int) -> None:
        down, across = turning_plane(stances, ndim) if ndim > 1 else (-1, 0)
        self.stances, self._plane = stances, (down, across)
        upper = sides(down, ndim)[0]
        as_shown = (down, across) == (ndim - 2, ndim - 1) or ndim == 1
        self.caption = "As on the screen" if as_shown else f"Seen along {'zyx'[3 - down - across]}, with the {upper} up"
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, text = QPainter(self), self.palette().color(self.foregroundRole())
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(text)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter, self.caption)
            pitch = self.width() / max(len(self.stances), 1)
            radius = min(pitch - 4, _WIDEST_CELL) / 2
            for number, (stance, colours) in enumerate(zip(self.stances, stance_colours(self.stances), strict=True)):
                painter.save()
                painter.translate((number + 0.5) * pitch, _WIDEST_CELL / 2)
                painter.drawText(QRectF(-radius, -radius, radius, radius), str(number + 1))
                painter.scale(radius, radius)
                painter.setPen(Qt.PenStyle.NoPen)
                self._paint_specimen(painter, stance.angle or 0, text)
                self._paint_part(painter, _SHEET, stance.light, colours[0])
                self._paint_part(painter, _CAMERA, stance.gaze, colours[1])
                painter.restore()
        finally:
            painter.end()

    def _paint_specimen(self, painter: QPainter, angle: float, text: QColor) -> None:
        painter.save()
        painter.rotate(angle)
        painter.setBrush(QColor(text.red(), text.green(), text.blue(), 90))
        painter.drawEllipse(QPointF(0, 0), 0.38, 0.26)
        painter.setBrush(text)
        painter.drawEllipse(QPointF(0.2, 0), 0.09, 0.09)
        painter.restore()

    def _paint_part(
        self, painter: QPainter, outline: Sequence[tuple[float, float]], way: Direction | None, colour: str
    ) -> None:
        down, across = ((*(way or ()), 0, 0, 0)[axis] for axis in self._plane)
        if down or across:
            painter.save()
            painter.rotate(float(np.degrees(np.arctan2(down, across))))
            painter.setBrush(QColor(colour))
            painter.drawPolygon(QPolygonF([QPointF(*point) for point in outline]))
            painter.restore()

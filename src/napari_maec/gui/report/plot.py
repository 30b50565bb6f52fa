"""A small line plot in the theme's colours. Qt draws it, since matplotlib would hold the window at every move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

_MOST_POINTS = 600


class Curve(NamedTuple):
    values: np.ndarray
    label: str = ""
    """For the legend, which leaves out curves without one."""
    colour: str | None = None
    """None is the colour of text."""
    width: float = 1.0
    opacity: float = 1.0


class Plot(QWidget):
    """Curves against their index, from zero up or on a logarithmic scale."""

    def __init__(self, height: int, *, logarithmic: bool = False) -> None:
        super().__init__()
        self.curves: Sequence[Curve] = ()
        self._logarithmic, self._caption = logarithmic, ""
        self.setFixedHeight(height)

    def draw(self, curves: Sequence[Curve], caption: str = "") -> None:
        self.curves, self._caption = curves, caption
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if not self.curves:
            return
        painter = QPainter(self)
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            heights = [np.log10(np.maximum(c.values, 1e-9)) if self._logarithmic else c.values for c in self.curves]
            ticks = self._ticks(np.concatenate(heights))
            frame = self._paint_axes(painter, ticks)
            self._paint_legend(painter)
            painter.setClipRect(frame.adjusted(-1, -1, 1, 1))
            for curve, values in zip(self.curves, heights, strict=True):
                shares = (values - min(ticks)) / (max(ticks) - min(ticks))
                points = np.c_[
                    frame.left() + np.linspace(0, frame.width(), len(values)), frame.bottom() - shares * frame.height()
                ]
                points = points[:: math.ceil(len(points) / _MOST_POINTS)]
                painter.setPen(self._pen(curve))
                for piece in np.split(points, np.flatnonzero(~np.isfinite(points[:, 1]))):  # gaps stay gaps
                    painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in piece.tolist() if math.isfinite(y)]))
        finally:
            painter.end()

    def _ticks(self, heights: np.ndarray) -> dict[float, str]:
        finite = heights[np.isfinite(heights)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        if self._logarithmic:
            top = max(math.ceil(high), math.floor(low) + 1)
            return {power: f"{100 * 10.0**power:g}%" for power in (math.floor(low), top)}
        high = high if high > 0 else 1.0
        decade = 10.0 ** math.floor(math.log10(high))
        top_value = next(step * decade for step in (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10) if step * decade >= high)
        return {share * top_value: f"{share * top_value:g}" for share in (0, 0.5, 1)}

    def _paint_axes(self, painter: QPainter, ticks: dict[float, str]) -> QRectF:
        metrics, align = self.fontMetrics(), Qt.AlignmentFlag
        line, left = metrics.height(), max(map(metrics.horizontalAdvance, ticks.values())) + 6
        frame = QRectF(left, 1.6 * line, self.width() - left - 2, self.height() - 2.9 * line)
        text, grid = self._pen(Curve(np.empty(0))), self._pen(Curve(np.empty(0), opacity=0.25))
        for height, label in ticks.items():
            y = frame.bottom() - frame.height() * (height - min(ticks)) / (max(ticks) - min(ticks))
            painter.setPen(grid)
            painter.drawLine(QPointF(frame.left(), y), QPointF(frame.right(), y))
            painter.setPen(text)
            painter.drawText(QRectF(0, y - line / 2, left - 4, line), align.AlignRight, label)
        foot = QRectF(frame.left(), frame.bottom() + 3, frame.width(), line)
        painter.drawText(foot, align.AlignHCenter, self._caption)
        painter.drawText(foot, align.AlignLeft, "0")
        painter.drawText(foot, align.AlignRight, str(len(self.curves[0].values) - 1))
        return frame

    def _paint_legend(self, painter: QPainter) -> None:
        metrics, x = self.fontMetrics(), 2.0
        for curve in self.curves:
            if curve.label:
                painter.setPen(self._pen(curve))
                painter.drawLine(QPointF(x, metrics.height() / 2), QPointF(x + 12, metrics.height() / 2))
                painter.setPen(self._pen(Curve(curve.values)))
                painter.drawText(QPointF(x + 16, metrics.ascent()), curve.label)
                x += 26 + metrics.horizontalAdvance(curve.label)

    def _pen(self, curve: Curve) -> QPen:
        colour = QColor(curve.colour) if curve.colour else QColor(self.palette().color(self.foregroundRole()))
        colour.setAlphaF(curve.opacity)
        return QPen(colour, curve.width)

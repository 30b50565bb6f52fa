"""Small pieces of Qt that the panels share."""

from collections.abc import Callable
from typing import Any, TypeAlias

from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Parent: TypeAlias = Any
"""A QObject. PyQt6's stubs would have it be of its child's own class."""


class Fold(QWidget):
    """A section that opens under its title."""

    def __init__(self, title: str, *content: QWidget) -> None:
        super().__init__()
        self._title, self._body = title, column(*content)
        self.header = QPushButton()
        self.header.setCheckable(True)
        self.header.setStyleSheet("text-align: left; padding: 4px 6px;")
        self.header.toggled.connect(self._open)
        column(self.header, self._body, into=self)
        self._open(False)

    def _open(self, opened: bool) -> None:
        self.header.setText(f"{'▾' if opened else '▸'}  {self._title}")
        self._body.setVisible(opened)


class _WheelFilter(QObject):
    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()  # so that it reaches the scroll area
        return True


def ignore_wheel(widget: QWidget) -> None:
    """Scrolling the panel must not change the setting that passes under the pointer."""
    owner: Parent = widget
    owner.installEventFilter(_WheelFilter(owner))


def combo_box(tooltip: str, box: QComboBox | None = None) -> QComboBox:
    """One that a long layer name cannot widen."""
    box = QComboBox() if box is None else box
    box.setToolTip(paragraph(tooltip))
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    ignore_wheel(box)
    return box


def button(text: str, tooltip: str, action: Callable[[], object]) -> QPushButton:
    """``action`` is a method without arguments: Qt holds those weakly, and a closure would keep the panel alive."""
    made = QPushButton(text)
    made.setToolTip(paragraph(tooltip))
    made.clicked.connect(action)
    return made


def check_box(text: str, tooltip: str) -> QCheckBox:
    made = QCheckBox(text)
    made.setToolTip(paragraph(tooltip))
    return made


def paragraph(tooltip: str) -> str:
    """Qt wraps a tooltip only if it is markup."""
    return f"<p>{tooltip}</p>"


def sentence(text: str = "") -> QLabel:
    """A label that wraps, can be copied, and never reads a layer's or a file's name as markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    policy = label.sizePolicy()
    policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)  # a long path has nowhere to wrap
    label.setSizePolicy(policy)
    return label


def column(*widgets: QWidget, into: QWidget | None = None) -> QWidget:
    return _filled(QVBoxLayout, widgets, into)


def row(*widgets: QWidget, into: QWidget | None = None) -> QWidget:
    return _filled(QHBoxLayout, widgets, into)


def labelled(*rows: tuple[str, QWidget]) -> tuple[QWidget, QFormLayout]:
    holder = QWidget()
    layout = QFormLayout(holder)
    layout.setContentsMargins(4, 2, 0, 2)
    layout.setVerticalSpacing(3)
    for label, widget in rows:
        layout.addRow(label, widget)
    return holder, layout


def _filled(kind: type[QVBoxLayout | QHBoxLayout], widgets: tuple[QWidget, ...], into: QWidget | None) -> QWidget:
    holder = QWidget() if into is None else into
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def scrolling(*widgets: QWidget) -> QScrollArea:
    """The widgets from the top down, with a scroll bar where the screen is too short."""
    content = QWidget()
    layout = QVBoxLayout(content)
    layout.setContentsMargins(4, 6, 4, 4)
    layout.setSpacing(5)
    for widget in widgets:
        layout.addWidget(widget)
    layout.addStretch()
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area


def deferred(parent: QObject, action: Callable[[], None]) -> QTimer:
    """Starting this timer calls ``action`` once, after the present event, unless ``parent`` is gone by then."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(action)
    return timer

"""The life of a dock widget. napari tells it nothing when its dock closes, so it watches for the loss of its parent."""

from typing import Any

from qtpy.QtCore import QEvent, QEventLoop, QSize, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QSizePolicy, QVBoxLayout, QWidget

from .controls import deferred
from .report.status import Status
from .worker.worker import Worker
from .writer import lead_for_own_layers


class Docked(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        # napari's proxy wraps a layer anew at every look, and so hides whether it is the same one.
        self._viewer = getattr(viewer, "__wrapped__", viewer)
        self._attached = False
        self._activities: list[Worker | QTimer] = []
        self._sharing = deferred(self, self._share_the_side)
        self._window_size = QSize()
        self.status: Status
        lead_for_own_layers(self._viewer)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    @property
    def busy(self) -> bool:
        activities = [self.status.worker, *self._activities, self._sharing]
        return any(each.busy if isinstance(each, Worker) else each.isActive() for each in activities)

    @property
    def error(self) -> str | None:
        """The sentence on show, if the last action failed."""
        return self.status.error

    def cancel(self) -> None:
        self.status.cancel()

    def wait(self) -> None:
        """Return when nothing is left to do. The window stays alive meanwhile."""
        loop, timer = QEventLoop(), QTimer()
        timer.timeout.connect(loop.quit)
        timer.start(5)
        while self.busy and loop.exec() >= 0:  # which is negative once the application is quitting
            pass

    def event(self, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.ParentChange:
            if self.parent() is None and self._attached:
                self._detach()
            elif self.parent() is not None and not self._attached:
                self._attach()
            if isinstance(dock := self.parent(), QDockWidget):
                dock.visibilityChanged.connect(self._dock_shown)
                self._window_size = self._viewer.window._qt_window.size()
                self._sharing.start(0)  # once the dock is in the window
        return bool(super().event(event))

    def _share_the_side(self) -> None:
        """Docks on top of one another would push Run off the screen, so ours become tabs, as do others if need be."""
        dock, window = self.parent(), self.window()
        if not isinstance(dock, QDockWidget) or not isinstance(window, QMainWindow):
            return
        area, crowded = window.dockWidgetArea(dock), window.minimumSizeHint().height() > self._window_size.height()
        beside = [each for each in window.findChildren(QDockWidget) if window.dockWidgetArea(each) == area]
        beside = [each for each in beside if each is not dock and not (each.isFloating() or each.isHidden())]
        ours = [each for each in beside if isinstance(each.widget(), Docked)]
        if others := ours or beside * crowded:
            window.tabifyDockWidget(others[0], dock)
            dock.show()
            dock.raise_()
            if (layout := window.layout()) is not None and not window.isMaximized():
                layout.activate()
                window.resize(self._window_size)

    def _dock_shown(self, visible: bool) -> None:
        window = self.window()
        if window is not None and window.isVisible() and not window.isMinimized() and self._attached:
            self._came_forward(visible)

    def _came_forward(self, in_front: bool) -> None:
        """Its tab was raised, or covered."""

    def _lay_out(self, *widgets: QWidget) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(5)
        for widget in (*widgets, self.status):
            layout.addWidget(widget)

    def _subscriptions(self) -> list[tuple[Any, Any]]:
        """The viewer's events, each with the method that hears it while the widget is docked."""
        return []

    def _attach(self) -> None:
        self._attached = True
        for emitter, method in self._subscriptions():
            emitter.connect(method)

    def _detach(self) -> None:
        self._attached = False
        for emitter, method in self._subscriptions():
            emitter.disconnect(method)
        self.cancel()

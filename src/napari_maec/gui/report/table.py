"""A table to read. Qt asks only for the cells on screen, so a long one costs nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

_ROOT = QModelIndex()


class _Columns(QAbstractTableModel):
    def __init__(self, columns: Mapping[str, Any]) -> None:
        super().__init__()
        self._names, self._columns = list(columns), list(columns.values())

    def rowCount(self, parent: Any = _ROOT) -> int:
        return len(self._columns[0]) if self._columns else 0

    def columnCount(self, parent: Any = _ROOT) -> int:
        return len(self._columns)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        value = self._columns[index.column()][index.row()]
        if role != Qt.ItemDataRole.DisplayRole or value is None:
            return None
        return f"{float(f'{value:.4g}'):g}" if isinstance(value, float | np.floating) else str(value)

    def headerData(self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        named = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._names[section].replace("_", " ") if named else None


class TableView(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self.columns: Mapping[str, Sequence[Any] | np.ndarray] = {}
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setMinimumHeight(200)
        self.setWordWrap(False)
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        headings: Any = self.horizontalHeader()
        headings.setResizeContentsPrecision(0)  # by the rows on screen

    def fill(self, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
        self.columns, model = columns, _Columns(columns)
        self.setModel(model)
        self._model = model  # which Qt does not own
        self.resizeColumnsToContents()

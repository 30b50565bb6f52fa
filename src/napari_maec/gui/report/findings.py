"""The verdict in one line and a colour, and the findings in one line each."""

from collections.abc import Callable, Sequence

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QLabel, QPushButton, QSizePolicy, QWidget

from ...findings import Finding
from ...measuring.verdict import level_of
from ..controls import button, column, paragraph, row, sentence
from ..wording import fix_in_words, headline

# Dark enough for white text, and told apart by their marks too.
LOOKS = {
    "wrong": ("✕", "#c62f35"),
    "doubt": ("!", "#a86400"),
    "note": ("i", "#5a6270"),
    "good": ("✓", "#1d7f3e"),
    "outdated": ("↻", "#5a6270"),
}


class VerdictLine(QLabel):
    def __init__(self) -> None:
        super().__init__()
        self.level: str | None = None
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def say(self, level: str | None, text: str = "") -> None:
        self.setVisible(level is not None)
        if level is not None:
            mark, colour = LOOKS[level]
            self.setText(f"{mark}  {text}")
            if level != self.level:
                self.setStyleSheet(f"background-color: {colour}; color: white; font-weight: bold; padding: 4px;")
        self.level = level


class FindingLine(QWidget):
    """It opens on a click."""

    fix_wanted = Signal(object)

    def __init__(self, finding: Finding, message: str, fix: str) -> None:
        super().__init__()
        self.finding, self._title, self.detail = finding, headline(finding.code, message), sentence(message)
        self.header, level = QPushButton(), level_of(finding)
        self.header.setCheckable(True)
        self.header.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.header.setStyleSheet(f"text-align: left; padding: 3px; border-left: 6px solid {LOOKS[level][1]};")
        self.header.setToolTip(paragraph({"wrong": "Wrong", "doubt": "In doubt", "note": "Dealt with"}[level]))
        self.header.toggled.connect(self._open)
        self.fix_button = button("Fix", fix, self._fix)
        self.fix_button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.fix_button.setStyleSheet("padding: 3px 10px;")
        column(row(self.header, self.fix_button), self.detail, into=self)
        self.fix_button.setVisible(bool(finding.fix))
        self._open(False)

    def _open(self, opened: bool) -> None:
        self.header.setText(f"{'▾' if opened else '▸'} {self._title}".replace("&", "&&"))
        self.detail.setVisible(opened)

    def _fix(self) -> None:
        self.fix_wanted.emit(self.finding)


class FindingList(QWidget):
    fix_wanted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[FindingLine] = []
        column(into=self)

    def fill(self, findings: Sequence[Finding], reword: Callable[[str], str], letters: str) -> None:
        """Lines that are there already stay as they are, open or closed."""
        if [line.finding for line in self.lines] != [*findings] and (layout := self.layout()) is not None:
            for line in self.lines:
                layout.removeWidget(line)
                line.hide()
                line.deleteLater()
            self.lines = [FindingLine(f, reword(f.message), fix_in_words(f.fix or {}, letters)) for f in findings]
            for line in self.lines:
                line.fix_wanted.connect(self.fix_wanted)
                layout.addWidget(line)
        self.setVisible(bool(findings))

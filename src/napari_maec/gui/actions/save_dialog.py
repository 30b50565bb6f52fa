"""Asks for the name and the place of a result's folder. Qt's own folder dialog cannot propose a new name."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from napari.utils.history import get_save_history, update_save_history
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QLineEdit, QPushButton, QWidget

from ...io.objects import OBJECT_FILES
from ...io.results import ENTRIES
from ..controls import button, column, labelled, row, sentence
from ..worker.finished import Finished
from ..worker.writing import ALIGNED_FILES

_ENDINGS = (".ome", ".lux")


class Content(NamedTuple):
    """What a folder is for."""

    title: str
    suffix: str
    entries: Sequence[str]
    description: str


RESULT = Content("the result", "corrected", ENTRIES, "the images, the settings and a summary picture")
ALIGNED_VIEWS = Content("the aligned views", "aligned", ALIGNED_FILES, "each view in photons, on the result's grid")
OBJECTS = Content("the table", "objects", OBJECT_FILES, "the table as CSV, its plot, and the columns' meaning")
_PLACES: dict[Path, Path] = {}
"""For each folder of views, where something of theirs was last saved."""


def ask_for_folder(parent: QWidget, content: Content, finished: Finished) -> tuple[Path, bool] | None:
    """The folder, and whether to replace what it holds. It is proposed beside these views, never another's."""
    assert finished.task is not None
    view = finished.task.views[0]
    home = Path(view.path).absolute().parent if view.path else Path(get_save_history()[0])
    dialog = SaveDialog(parent, content, _PLACES.get(home, home), Path(view.path).name if view.path else view.name)
    answer = (dialog.folder, dialog.overwrite) if dialog.exec() else None
    dialog.deleteLater()
    if answer and view.path:
        _PLACES[home] = answer[0].parent
    elif answer:
        update_save_history(str(answer[0]))
    return answer


def proposed_name(view: str, suffix: str, place: Path) -> str:
    """``<name>_<suffix>``, with a number if that is taken."""
    stem = Path(view).stem if Path(view).suffix[1:].isalnum() else Path(view).name
    for ending in _ENDINGS:
        stem = stem.removesuffix(ending)
    stem = "".join(letter if letter.isalnum() or letter in "-_. " else "_" for letter in stem).strip(". ")
    names = (f"{stem}_{suffix}{f'_{number}' * (number > 1)}" for number in count(1))
    return next(name for name in names if not (place / name).exists())


class SaveDialog(QDialog):
    """Enter saves, unless that would replace a result. Only a click on Replace does that."""

    def __init__(self, parent: QWidget, content: Content, place: Path, view: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Save {content.title}")
        self._content, name = content, proposed_name(view, content.suffix, place)
        self.overwrite = False
        self.name, self.place, self.remark = QLineEdit(name), QLineEdit(str(place)), sentence()
        browse = button("Browse…", "Choose another place.", self._browse)
        self.save_button, self.replace_button, cancel = (QPushButton(text) for text in ("Save", "Replace", "Cancel"))
        buttons = QDialogButtonBox()
        for each in (browse, self.save_button, self.replace_button, cancel):
            each.setAutoDefault(False)
            if each is not browse:
                buttons.addButton(each, QDialogButtonBox.ButtonRole.ActionRole)
        fields, _ = labelled(("New folder", self.name), ("In", row(self.place, browse)))
        column(fields, self.remark, buttons, into=self).setContentsMargins(10, 10, 10, 10)
        self.setMinimumWidth(560)
        self.save_button.setDefault(True)
        self.save_button.clicked.connect(self.accept)
        self.replace_button.clicked.connect(self._replace)
        cancel.clicked.connect(self.reject)
        self.name.textChanged.connect(self._follow)
        self.place.textChanged.connect(self._follow)
        self.name.selectAll()
        self._follow()

    @property
    def folder(self) -> Path:
        return Path(self.place.text()).expanduser() / self.name.text().strip()

    def _follow(self) -> None:
        named = bool(self.name.text().strip())
        try:
            taken = named and any((self.folder / entry).exists() for entry in self._content.entries)
        except (OSError, RuntimeError):  # such as a name that is too long; saving will say so
            taken = False
        self.save_button.setEnabled(named and not taken)
        self.replace_button.setVisible(taken)
        self.remark.setText(
            "That folder holds an earlier result. Type another name, or press Replace."
            if taken
            else f"It will hold {self._content.description}."
        )

    def _browse(self) -> None:
        if place := QFileDialog.getExistingDirectory(self, "Put the result's folder in", self.place.text()):
            self.place.setText(place)

    def _replace(self) -> None:
        self.overwrite = True
        self.accept()

"""What stands beside a result's images. No failure in a picture or a figure may cost the result."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_maec import __version__
from napari_maec.acquisition.description import is_turned
from napari_maec.arrays import is_loaded
from napari_maec.io import summary
from napari_maec.io.image import SPATIAL, Image
from napari_maec.io.reading import read
from napari_maec.io.report import Figures, brief_report, full_report
from napari_maec.io.results import IMAGE_NAMES, METHODS_FILE, PROJECT_FILE, SETTINGS_FILE, SUMMARY_FILE
from napari_maec.io.saved_result import in_order_of, size_of
from napari_maec.io.section import section_of
from napari_maec.io.settings_file import write_settings
from napari_maec.io.write_bdv import write_project
from napari_maec.measuring.figures import correction_error, optical_depth
from napari_maec.measuring.methods import methods_paragraph
from napari_maec.measuring.solved_image import SolvedImage, solved_images
from napari_maec.measuring.verdict import Verdict
from napari_maec.pipeline.request import Request
from napari_maec.pipeline.result import SCATTERINGS, Outcome


@dataclass(frozen=True)
class Record:
    result: Outcome
    request: Request
    written: Mapping[str, Path]
    """The file of each image."""
    axes: Sequence[str]
    solved: Sequence[str]
    """Those of ``axes`` that were solved together."""
    unit: str | None
    attenuation_unit: str
    images: Sequence[Image] = ()
    """The views as they were read."""

    def write(self, folder: Path, run: Mapping[str, Any]) -> None:
        """``run`` is what the report is to say of the command and its files."""
        result, figures = self.result, list[Figures]()
        with optional("The optical depth and the error bar"):
            figures = [_figures_of(image) for image in self._images()]
        error = max((each.correction_error for each in figures if each.correction_error is not None), default=None)
        verdict = Verdict.of(result.findings, result.explained, error, result.known, bool(result.parts))
        with optional(SUMMARY_FILE, folder / SUMMARY_FILE):
            shown = next(image for image in self._images() if not image.is_blank)
            section = section_of(shown, list(self.written), self.axes, self.solved)
            summary.write_summary(folder / SUMMARY_FILE, section, verdict, result.warnings, self.attenuation_unit)
        with optional(METHODS_FILE, folder / METHODS_FILE):
            hazy = not self.written.keys().isdisjoint(SCATTERINGS)
            paragraph = methods_paragraph(result, __version__, len(self.request.views), self.unit, error, hazy)
            (folder / METHODS_FILE).write_text(paragraph + "\n", encoding="utf-8")
        with optional(PROJECT_FILE, folder / PROJECT_FILE):
            first = next(self._images())
            views = first.request.described(first.result.settings)
            if is_turned(views, result.settings) and len(views[0].shape) == len(SPATIAL):
                write_project(folder, views, first.result.matrices, self.unit, self.images)
        sizes = [(path.name, size_of(path)) for path in self.written.values()]
        report = brief_report(result, {**run, "axes": self.axes, "sizes": sizes, "verdict": str(verdict)})
        with optional(f"Part of the report in {SETTINGS_FILE}"):
            report += full_report(result, figures)
        write_settings(folder / SETTINGS_FILE, result.settings, report)

    def _images(self) -> Iterator[SolvedImage]:
        """A lazy image comes from its file, so that no block is computed twice."""
        lazy = [name for name in self.written if name in IMAGE_NAMES and not is_loaded(getattr(self.result, name))]
        stored = {name: in_order_of(read(self.written[name]), self.axes) for name in lazy}
        return solved_images(replace(self.result, **stored), self.request)


def _figures_of(image: SolvedImage) -> Figures:
    return Figures() if image.is_blank else Figures(optical_depth(image), correction_error(image.result))


@contextmanager
def optional(what: str, file: Path | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if file is not None:
            file.unlink(missing_ok=True)
        logging.getLogger("napari_maec").warning(
            "%s could not be made (%s: %s). The rest is saved without it.", what, type(error).__name__, error
        )

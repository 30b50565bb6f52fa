"""One sample's files and options, opened and checked. No pixel is read yet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_maec import io
from napari_maec.acquisition.view import View
from napari_maec.cli.calibration import calibrated, doubts, in_run_units
from napari_maec.cli.choices import settings_for, solved_axes
from napari_maec.cli.described import described_views, further_files, open_mask
from napari_maec.cli.display import voxel_text
from napari_maec.cli.geometry import in_solved_axes, overruled, with_found
from napari_maec.cli.opening import open_known, open_views, selection, voxel_size
from napari_maec.cli.options import Options, option_name
from napari_maec.errors import InputError
from napari_maec.findings import Finding, warnings_of
from napari_maec.io.command_line import joined
from napari_maec.settings import Settings
from napari_maec.settings.values import axis_number


@dataclass(frozen=True)
class Sample:
    command: str
    views: Sequence[io.Image]
    known: Any
    """The attenuation of ``correct`` or the density of ``fit``, as an array."""
    settings: Settings
    files: Sequence[Path]
    findings: Sequence[Finding]
    command_line: str
    """All that a settings file does not say about a run."""
    found: str
    """What the files said of their sides."""
    described: Sequence[View]
    mask: Any = None

    @property
    def warnings(self) -> Sequence[str]:
        return list(warnings_of(self.findings))

    @property
    def solved(self) -> tuple[str, ...]:
        return solved_axes(self.views[0].axes, self.settings)

    @property
    def voxel_size(self) -> list[float | None]:
        """For the outputs: the run's spacing, and where that is silent, what view 1 knows."""
        steps = voxel_size(self.views[0]) | dict(zip(self.solved, self.settings.spacing or (), strict=False))
        return list(steps.values())

    @property
    def channel_names(self) -> tuple[str, ...]:
        """Views that are themselves channels have a name each, and none of those is the result's."""
        first = self.views[0]
        shared = "c" in first.axes or all(view.channel_names == first.channel_names for view in self.views)
        return first.channel_names if shared else ()

    def describe(self) -> str:
        """How the files were understood, so that a wrong axis shows before the wait."""
        first, settings = self.views[0], self.settings
        parts = [f"{len(self.views)} view{'s' * (len(self.views) > 1)} of {first.describe_axes()}"]
        if self.command == "spim":
            parts.append(f"sheets along {self._letter('sheet_axis')}, cameras along {self._letter('camera_axis')}")
        elif settings.axis != "auto" and settings.illumination is None:
            parts.append(f"light along {self._letter('axis')}")
        if settings.series_axes:
            parts.append(f"one by one along {', '.join(first.axes[axis] for axis in settings.series_axes)}")
        parts.append(f"voxel size {voxel_text(first.spatial_axes, self.voxel_size)}")
        parts.append(f"attenuation per {'µm' if settings.spacing else 'voxel'}.")
        return "\n".join(filter(None, [self.found, "; ".join(parts)]))

    def _letter(self, name: str) -> str:
        """With its number, by which the warnings know it."""
        number = axis_number(getattr(self.settings, name), len(self.solved), name)
        return f"{self.solved[number]} (axis {number})"


def open_sample(command: str, paths: Sequence[Path], options: Options, known_path: Path | None = None) -> Sample:
    experiment = open_views(paths, options, command)
    views, line = experiment.views, _command_line(command, paths, options, known_path)
    if "sheet_axis" in experiment.settings.model_fields_set:
        command = "spim"
    elif command == "spim" and experiment.settings.stage_angles:
        command = "estimate"
    if command == "spim" and len(views) != 4:
        raise InputError(f"spim needs four views, not {len(views)}. Give them as S0C0 S0C1 S1C0 S1C1.")
    if command == "estimate" and len(views) < 2:
        raise InputError("estimate needs two views or more. For one, use correct or fit.")
    settings = settings_for(views[0].axes, options)
    solved = solved_axes(views[0].axes, settings)
    known = None if known_path is None else open_known(known_path, views[0], solved)
    images = views if known is None else [*views, known]
    found = in_solved_axes(experiment.settings, views[0].spatial_axes, solved)
    said = [each for each in experiment.findings if not _is_overruled(each, settings, experiment.settings, options)]
    settings = calibrated(with_found(settings, found, options), images, solved)
    sizes = doubts(settings, views, solved, typed=options.typed.get("spacing", "auto") != "auto")
    of_options = [
        *overruled(settings, found, options, len(solved)),
        *_passed_over(command, views, options),
        *_planes_apart(settings, views[0], options),
    ]
    findings = [
        *said,
        *(known.findings if known else ()),
        *(Finding("voxel-size", "doubt", text) for text in sizes),
        *(Finding("options", "doubt", text) for text in of_options),
    ]
    if options.mask and command != "estimate":
        raise InputError(f"--mask does not apply to {command}. Leave it out.")
    return Sample(
        command,
        views,
        known and (in_run_units(known, settings, solved) if command == "correct" else _as_density(known)),
        settings,
        [*(file for image in images for file in image.files), *further_files(options)],
        list(dict.fromkeys(findings)),
        line,
        " ".join(each.message for each in said if each.level == "note"),
        described_views(experiment, paths, settings, solved, options),
        options.mask and open_mask(options.mask, views[0], solved),
    )


def _is_overruled(finding: Finding, settings: Settings, found: Settings, options: Options) -> bool:
    """Whether the user has given what it speaks of."""
    if finding.code in ("illumination", "detection"):
        return finding.code in options.typed or getattr(settings, finding.code) is not None
    typed = options.typed.get("spacing", "auto") != "auto"
    return finding.code == "voxel-size" and (typed or settings.spacing not in (None, found.spacing))


def _as_density(known: io.Image) -> Any:
    if known.value_unit not in (None, "photons"):
        raise InputError(f"{known.name} is in {known.value_unit}, and so is no density. Give a file of photons.")
    return known.data


def _command_line(command: str, paths: Sequence[Path], options: Options, known_path: Path | None) -> str:
    given: dict[str, Any] = {"attenuation" if command == "correct" else "density": known_path and known_path.absolute()}
    given |= {name: getattr(options, name) for name in ("split", "select", "file_axes")}
    given["series_axes"] = options.typed.get("series_axes")
    reading = [f"{option_name(name)}={value}" for name, value in given.items() if value]
    files = {"--bead": options.bead, "--exclude": options.exclude, "--mask": [options.mask] if options.mask else []}
    reading += [f"{name}={file.absolute() if file.exists() else file}" for name, own in files.items() for file in own]
    return joined(["napari-maec", command, *(str(path.absolute()) for path in paths), *reading])


def _planes_apart(settings: Settings, view: io.Image, options: Options) -> Iterator[str]:
    """Settings tuned on a time series would take a plain stack's z for time."""
    apart = [view.axes[axis] for axis in settings.series_axes if view.axes[axis] in view.spatial_axes]
    if apart and "series_axes" not in options.typed:
        yield (
            f"The settings file has each index of {', '.join(apart)} solved alone. If it was made for a time series "
            "or for channels, give --series-axes none."
        )


def _passed_over(command: str, views: Sequence[io.Image], options: Options) -> Iterator[str]:
    """What was given and plays no part."""
    for name in ("axis",) if command == "spim" else ("sheet_axis", "camera_axis"):
        if name in options.typed:
            yield f"{option_name(name)} does not apply to {command}, and is ignored."
    if "scene" not in selection(options) and len({view.scene for view in views}) == 1:
        for view in views:
            if len(view.scenes) > 1:
                yield f"{view.name} holds {len(view.scenes)} scenes, and the first is used. See --select scene=N."

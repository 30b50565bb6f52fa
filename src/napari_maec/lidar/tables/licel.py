"""Raw files of Licel transient recorders.

A file has three lines of text on the measurement, one line for each dataset, and a blank line. Each dataset follows
as 32-bit integers, summed over the shots, and ends with a line break.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from napari_maec.errors import InputError
from napari_maec.lidar.tables.counts import LidarCounts
from napari_maec.lidar.tables.ranges import bin_centres
from napari_maec.lidar.tables.text import read_bytes
from napari_maec.lidar.tables.wavelengths import raman_channels, settle_wavelengths

_TIME = r"\d\d/\d\d/\d{4} +\d\d:\d\d:\d\d"
_DECIMAL = r"[-+]?\d+(?:[.,]\d*)?"
_MEASUREMENT = re.compile(
    rf"(?P<start>{_TIME}) +{_TIME} +(?P<altitude>{_DECIMAL}) +\S+ +\S+ +(?P<zenith>{_DECIMAL})",
)
_DATASET = re.compile(
    rf"^ *[01] +(?P<kind>\d) +\d +(?P<bins>\d+) +\d+ +\d+ +(?P<width>{_DECIMAL}) +(?P<light>\d+\.\w+)"
    r"(?: +\S+){5} +(?P<shots>\d+) +\S+ +(?P<tag>\w+)",
    re.MULTILINE,
)
_PHOTON_COUNTING = "1"
_HEADER_BYTES = 4096  # enough for the first dataset's line
# A series is fitted as evenly spaced. A step this many times the usual one is a gap.
_GAP = 2.5
_LOW_BEAM_DEG = 70  # from the zenith. Scanning stations tilt to 60°, and few go further


@dataclass(frozen=True)
class _Dataset:
    """``name`` is such as ``387.o BC1``: the wavelength, the polarisation and the recorder's tag."""

    name: str
    photons: bool
    bin_width_m: float
    shots: int
    values: np.ndarray


@dataclass(frozen=True)
class _LicelFile:
    path: Path
    start: datetime
    altitude_m: float
    zenith_deg: float
    channel: _Dataset

    def setup(self) -> dict[str, object]:
        """What files must share to be summed."""
        return {
            "channel": self.channel.name,
            "number of bins": self.channel.values.size,
            "bin width": self.channel.bin_width_m,
            "altitude": self.altitude_m,
            "zenith angle": self.zenith_deg,
        }


def is_licel(path: Path) -> bool:
    head = read_bytes(path, _HEADER_BYTES).decode("latin-1")
    return bool(_MEASUREMENT.search(head) and _DATASET.search(head))


def licel_files(folder: Path) -> list[Path]:
    if not (found := [path for path in sorted(folder.iterdir()) if path.is_file() and is_licel(path)]):
        raise InputError(f"The folder {folder} holds no Licel files. Give those, or one table.")
    return found


def read_licel(
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    channel: str | None = None,
    series: bool = False,
    wavelengths_nm: tuple[float, float] | None = None,
    bin_width_m: float | None = None,
    zero_bin: float = 0.0,
) -> LidarCounts:
    """Read one photon-counting channel from raw Licel files.

    Parameters
    ----------
    paths
        One file or several, in any order.
    channel
        A wavelength such as ``"387"`` or ``"387.o"``, or a tag such as ``"BC1"``. The default is nitrogen's channel.
    series
        Keep one profile per file, in the order of time, instead of their sum.
    wavelengths_nm, bin_width_m
        In place of what the headers say.
    zero_bin
        The bin at whose start the shot leaves, counted from 0.

    Returns
    -------
    LidarCounts
        The counts, with the wavelengths, the shots, and the station's altitude and zenith angle as keywords.
    """
    listed = paths if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]
    files = sorted((_read(Path(path), channel, wavelengths_nm) for path in listed), key=lambda file: file.start)
    if not files:
        raise InputError("There are no Licel files to read. Give at least one.")
    _check_alike(files)
    first, shots = files[0], np.array([file.channel.shots for file in files])
    counts, width_m = np.array([file.channel.values for file in files]), bin_width_m or first.channel.bin_width_m
    notes = [
        f"Licel: {len(files)} files {'as a series' if series else 'summed'}, started from {first.start} to "
        f"{files[-1].start}, with {shots.sum()} shots in all.",
        f"Range: bins of {width_m:g} m from bin {zero_bin:g}. Counts: {first.channel.name!r}.",
    ]
    warnings = _gaps(files) if series else []
    keywords = {
        "wavelengths_nm": settle_wavelengths([first.channel.name], wavelengths_nm, notes, warnings),
        "shots": shots.tolist() if series else int(shots.sum()),
        "station_altitude_m": first.altitude_m,
        "zenith_deg": _from_the_zenith(first.zenith_deg, notes, warnings),
    }
    range_m = bin_centres(np.arange(counts.shape[1]), width_m, zero_bin)
    return LidarCounts(range_m, counts if series else counts.sum(axis=0), keywords, notes, warnings)


def _from_the_zenith(stated: float, notes: list[str], warnings: list[str]) -> float:
    """Licel counts from 0 for straight up, and Raymetrics from -90. A low beam is rare, and may be the other count."""
    zenith = abs(90 + stated) if stated < 0 else stated
    if stated < 0:
        notes.append(f"The header's angle of {stated:g}° counts from -90, as Raymetrics does: {zenith:g}° off zenith.")
    if _LOW_BEAM_DEG < zenith <= 90:
        warnings.append(
            f"The header's zenith angle of {stated:g}° is taken for a beam {90 - zenith:g}° above level. If it is "
            f"{90 - zenith:g}° from straight up, give --zenith {90 - zenith:g}."
        )
    return zenith


def _read(path: Path, channel: str | None, wavelengths_nm: tuple[float, float] | None) -> _LicelFile:
    if not is_licel(path):
        raise InputError(f"{path.name} is not a Licel file. Give Licel files only, or one table.")
    head, _, data = read_bytes(path).partition(b"\r\n\r\n")
    header, datasets, offset = head.decode("latin-1"), [], 0
    damaged = InputError(f"{path.name} is cut short or damaged: its data do not match its header. Leave it out.")
    for line in _DATASET.finditer(header):
        end = offset + 4 * int(line["bins"])
        if data[end : end + 2] != b"\r\n":
            raise damaged
        name, values = (
            f"{line['light'].lstrip('0')} {line['tag']}",
            np.frombuffer(data[offset:end], "<u4").astype(float),
        )
        datasets.append(
            _Dataset(name, line["kind"] == _PHOTON_COUNTING, _float(line["width"]), int(line["shots"]), values)
        )
        offset = end + 2
    if data[offset:].strip() or not (measurement := _MEASUREMENT.search(header)):
        raise damaged
    try:
        start = datetime.strptime(measurement["start"], "%d/%m/%Y %H:%M:%S")
    except ValueError as error:
        raise InputError(f"{path.name} starts at {measurement['start']}, which is no day/month/year.") from error
    chosen = _choose(path, datasets, channel, wavelengths_nm)
    if not chosen.shots:
        raise InputError(f"{path.name} holds no shots in {chosen.name}. Leave it out.")
    return _LicelFile(path, start, _float(measurement["altitude"]), _float(measurement["zenith"]), chosen)


def _choose(
    path: Path, datasets: list[_Dataset], channel: str | None, wavelengths_nm: tuple[float, float] | None
) -> _Dataset:
    counting = [dataset for dataset in datasets if dataset.photons]
    if channel is None:
        found = [counting[i] for i in raman_channels([dataset.name for dataset in counting], wavelengths_nm)]
    else:
        wanted = re.compile(rf"\b{re.escape(channel.lstrip('0'))}\b", re.IGNORECASE)
        found = [dataset for dataset in counting if wanted.search(dataset.name)]
    if len(found) != 1:
        raise InputError(
            f"Say which channel of {path.name} to fit, with --counts. Analog ones cannot be fitted, and those that "
            f"count photons are: {', '.join(dataset.name for dataset in counting) or 'none'}."
        )
    return found[0]


def _check_alike(files: list[_LicelFile]) -> None:
    for one, other in pairwise(files):
        both = f"{one.path.name} and {other.path.name}"
        if one.start == other.start:
            raise InputError(f"{both} both start at {one.start}. Give each recording once.")
        for what, value in one.setup().items():
            if value != other.setup()[what]:
                raise InputError(f"{both} differ in their {what}: {value} and {other.setup()[what]}. Fit them apart.")


def _gaps(files: list[_LicelFile]) -> list[str]:
    steps = np.array([(other.start - one.start).total_seconds() for one, other in pairwise(files)])
    if not steps.size or steps.max() <= _GAP * np.median(steps):
        return []
    return [
        f"There is a gap of {steps.max() / 60:.0f} minutes after {files[steps.argmax()].path.name}, but the profiles "
        "are fitted and drawn as evenly spaced. Fit the parts apart."
    ]


def _float(text: str) -> float:
    return float(text.replace(",", "."))

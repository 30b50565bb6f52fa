"""Which channel is a Raman channel of nitrogen, and of which laser."""

import re
from collections.abc import Sequence

from napari_maec.errors import InputError

DEFAULT_NM = (355.0, 387.0)
_LASERS_NM = (266.0, 308.0, 351.0, 355.0, 532.0, 1064.0)
# Raman shifts, in waves per nanometre.
_NITROGEN, _WATER = 2331e-7, 3652e-7
# Stations round their filters' wavelengths either way: 607 and 608 are one line.
_ROUNDING_NM = 1.5


def wavelength_in(name: str) -> float | None:
    """The one number in a channel's name that could be a wavelength in nanometres."""
    numbers = {float(number) for number in re.findall(r"(?<![\d.])\d{3,5}(?:\.\d+)?(?!\d)", name)}
    plausible = [number for number in numbers if 250 <= number <= 1500]
    return plausible[0] if len(plausible) == 1 else None


def laser_of(channel_nm: float | None, shift: float = _NITROGEN) -> float | None:
    """The laser whose light comes back at this wavelength, after this shift."""
    lines = {laser: 1 / (1 / laser - shift) for laser in _LASERS_NM}
    return next((laser for laser, line in lines.items() if _same(channel_nm, line)), None)


def raman_channels(names: Sequence[str], given: tuple[float, float] | None) -> list[int]:
    """Those at the given wavelength. With none given, those at the default, or else at any line of nitrogen."""
    found = [wavelength_in(name) for name in names]
    wanted = [i for i, channel_nm in enumerate(found) if _same(channel_nm, (given or DEFAULT_NM)[1])]
    return wanted if wanted or given else [i for i, channel_nm in enumerate(found) if laser_of(channel_nm)]


def settle_wavelengths(
    names: Sequence[str], given: tuple[float, float] | None, notes: list[str], warnings: list[str]
) -> tuple[float, float]:
    """The laser's and the channel's, for the channels of these names. Adds a note that says which, and why."""
    found = {wavelength_in(name) for name in names}
    if len(found) == 2 and all(laser_of(each) or laser_of(each, 0) for each in found):
        raise InputError(f"{' and '.join(map(repr, names[:2]))} are different channels, not a series. Give one.")
    # Numbers that differ from column to column are times, or count the profiles.
    named = found.pop() if len(found) == 1 else None
    if given is None and named and (laser := laser_of(named)):
        pair, source = (laser, named), "from the channel's name"
    elif given is None and (laser_of(named, 0) or laser_of(named, _WATER)):
        kind = "an elastic channel" if laser_of(named, 0) else "a channel of water vapour"
        raise InputError(
            f"{names[0]!r} is {kind}, by its name, so its backscatter is not known. "
            "Give nitrogen's Raman channel with --counts, or give --wavelengths if the name misleads."
        )
    else:
        pair, source = given or DEFAULT_NM, "as given" if given else "the default"
        if named and not _same(named, pair[1]):
            warnings.append(f"{names[0]!r} is fitted as {pair[1]:g} nm, despite its name. Check --wavelengths.")
    notes.append(f"Wavelengths: {pair[0]:g} nm out and {pair[1]:g} nm back, {source}.")
    return pair


def _same(one_nm: float | None, other_nm: float) -> bool:
    return one_nm is not None and abs(one_nm - other_nm) <= _ROUNDING_NM

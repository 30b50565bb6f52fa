"""The SDMM's constants, in the paper's terms and as penalties ``ρ_i = c_i² / γ``."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..settings import Settings
from ..settings.values import collapsed, one_each


class Constants(NamedTuple):
    """None stands for a constant that is to come from the data."""

    gamma: float | None = None
    c1: float | None = None
    c2: float | None = None
    c3: float | None = None

    def resolve(self, penalties: tuple[float, float, float]) -> "Constants":
        """Fill the gaps from the data's own penalties. With c1 = 1, a given γ then scales all three."""
        own = (1 / penalties[0], *(math.sqrt(penalty / penalties[0]) for penalty in penalties))
        return Constants(*(auto if given is None else given for given, auto in zip(self, own, strict=True)))

    def penalties(self, scale: float) -> tuple[float, ...]:
        """ρ1, ρ2 and ρ3 of resolved constants, for an objective that is divided by ``scale``."""
        penalties = tuple(penalty / scale for penalty in self._penalties)
        if not all(1e-15 < penalty < 1e15 for penalty in penalties):
            raise InputError('gamma, c1, c2 and c3 are too far from the scale of the data. Set them to "auto".')
        return penalties

    def slowdown(self, own: "Constants") -> float:
        """By how much these creep compared with the data's ``own``, so that creeping is not taken for convergence."""
        factors = [mine / theirs for mine, theirs in zip(self._penalties, own._penalties, strict=True)]
        return max(1.0, max(factors) / 1.5, 0.02 / max(min(factors), 1e-300))

    @property
    def _penalties(self) -> list[float]:
        gamma, *scales = (value for value in self if value is not None)
        return [c * c / gamma for c in scales]


def given_constants(settings: Settings, maps: int) -> list[Constants]:
    columns = [one_each(getattr(settings, name), maps, name, "attenuation map") for name in Constants._fields]
    return [Constants(*(None if value == "auto" else value for value in row)) for row in zip(*columns, strict=True)]


def constant_settings(per_map: Sequence[Constants]) -> dict[str, object]:
    """The inverse of :func:`given_constants`."""
    return dict(zip(Constants._fields, map(collapsed, zip(*per_map, strict=True)), strict=True))

"""What tells the results in a viewer apart."""

from collections.abc import Sequence
from typing import Any

from ...settings import Settings
from ..form.fields import short_text
from ..wording import title
from ..worker.finished import Finished

_SHORT_TITLES = {"lambda_alpha": "λα", "lambda_beta": "λβ"}
_LONGEST_VALUE = 24  # characters; a matrix or a warp is only named


def differences(results: Sequence[Finished]) -> list[str]:
    """For each result, its values of whatever is not the same in all: the views, the settings, the regions."""
    facts = [_facts(each) for each in results]
    differing = [name for name in next(iter(facts), ()) if any(own[name][0] != facts[0][name][0] for own in facts)]
    return ["; ".join(own[name][1] for name in differing) or own["views"][1] for own in facts]


def _facts(finished: Finished) -> dict[str, tuple[Any, str]]:
    """What was asked for, and how to say it."""
    facts: dict[str, tuple[Any, str]] = {"views": (finished.title, finished.title)}
    asked, used = finished.asked, finished.first_settings
    for name in Settings.model_fields:
        value, text = getattr(asked, name), short_text(getattr(used, name))
        text = "as found" if len(text) > _LONGEST_VALUE else text + " (auto)" * (value == "auto" != text)
        facts[name] = value, f"{_SHORT_TITLES.get(name) or title(name)} {text}"
    painted = [each for each in (*finished.ran.excluded, finished.ran.mask) if each] if finished.ran else []
    names = ", ".join(f"“{each.name}”" for each in painted)
    return facts | {"painted": ([each.version for each in painted], f"with {names}" if names else "nothing painted")}

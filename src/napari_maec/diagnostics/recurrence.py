"""The findings of a series: each once, with the images that it is about."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..findings import LEVELS, Finding

Index = tuple[int, ...]
_MOST_NAMED = 8


def listed_once(found: Mapping[Index, Sequence[Finding]]) -> Iterator[Finding]:
    """From the findings of each solved image. Those that differ only in their figures are one."""
    alike: dict[tuple[str, bool, int], dict[Index, Finding]] = defaultdict(dict)
    for index, findings in found.items():
        earlier = Counter[tuple[str, bool]]()  # four views can have a finding twice, once for each axis
        for finding in findings:
            kind = finding.code, finding.level == "note"
            alike[(*kind, earlier[kind])][index] = finding
            earlier[kind] += 1
    for each in alike.values():
        where, finding = min(each.items(), key=lambda item: LEVELS.index(item[1].level))
        text, everywhere = finding.message, len(each) == len(found)
        if any(other.message != text for other in each.values()):
            text += f" The figures are those of image {list(where)}."
        text = text if everywhere else f"{_images(each)}: {text}"
        # Settings hold for the whole series, and would spoil an image that is right.
        yield replace(finding, message=text, fix=_common_fix(list(each.values())) if everywhere else None)


def skipped(blank: Mapping[Index, str]) -> Iterator[Finding]:
    """From the reason why each blank image could not be solved."""
    if blank:
        verb = "is" if len(blank) == 1 else "are"
        text = f"{_images(blank)} {verb} blank, and skipped: the results are NaN there. {next(iter(blank.values()))}"
        yield Finding("skipped", "doubt", text)


def _common_fix(findings: Sequence[Finding]) -> Mapping[str, Any] | None:
    fixes = [finding.fix for finding in findings]
    if all(fix == fixes[0] for fix in fixes):
        return fixes[0]
    measured_offsets = all(fix is not None and set(fix) == {"offset"} for fix in fixes)
    return {"offset": "auto"} if measured_offsets else None


def _images(indices: Iterable[Index]) -> str:
    names = [str(list(index)) for index in indices]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"Image{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"

import pytest

from napari_maec import Finding
from napari_maec.measuring.verdict import Verdict


@pytest.mark.parametrize("level", ["note", "doubt"])
def test_a_poor_fit_is_never_good(level):
    verdict = Verdict.of([Finding("scattering", "note", ""), Finding("poor-fit", level, "")], 0.4)
    assert (verdict.level, verdict.advice) == ("doubt", "Check before use: poor-fit.")


def test_the_error_bar_is_rounded_up_and_withheld_from_a_wrong_result():
    assert "good to 4 %" in str(Verdict.of([], 0.9, 0.031))
    assert "good to 7 %" in str(Verdict.of([], 0.9, 0.07))
    assert str(Verdict.of([Finding("swapped", "wrong", "")], 0.9, 0.031)) == "Do not use this result: swapped."

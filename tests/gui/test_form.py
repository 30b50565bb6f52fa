"""The form's fields and words."""

import pytest
from qtpy.QtWidgets import QTextBrowser

import napari_maec as maec
from napari_maec.gui.wording import in_panel_words


def test_the_offset_is_up_front_and_fields_without_effect_are_hidden(dock):
    def shown(*names):
        return [widget.form.sections.fields[name].widget.native.isVisibleTo(widget) for name in names]

    widget = dock()
    assert shown("offset", "lambda_alpha") == [True, False]
    widget.tabs.setCurrentWidget(widget.pages["Settings"])
    for fold in widget.folds.values():
        fold.header.click()
    assert shown("lambda_alpha", "lambda_beta", "gamma", "c1", "c2", "c3") == [True] * 6
    assert shown("nonlocal_strength", "refractive_index", "angle_axis", "warp") == [False] * 4
    widget.set(denoiser="nonlocal", numerical_aperture=0.5)
    assert shown("nonlocal_strength", "refractive_index", "lambda_beta") == [True, True, False]


@pytest.mark.parametrize(("text", "complaint"), [("10,5", "Type 10.5 or 10, 5"), ("ten", "cannot be")])
def test_invalid_text_is_flagged_as_it_is_typed(dock, qtbot, text, complaint):
    widget = dock()
    field = widget.form.sections.fields["offset"].widget.native
    field.clear()
    qtbot.keyClicks(field, text)
    widget.wait()
    assert complaint in widget.error
    assert "border" in field.styleSheet()
    field.setText("10, 5")
    widget.wait()
    assert (widget.error, field.styleSheet(), widget.form.settings().offset) == (None, "", (10, 5))


def test_reset_and_help(dock):
    widget = dock()
    widget.set(axis=1, offset=7, preset="published", gamma=2, flip=0, spacing=(1, 2))
    widget.reset_button.click()
    assert widget.form.settings() == maec.Settings()
    widget.help_button.click()
    text = widget.findChild(QTextBrowser)
    assert "The corrected image" in text.toPlainText()
    text.window().close()


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("They fade along axis 2. Set axis to 2.",
         "They fade along left ↔ right (x). Set “Lit from” to left ↔ right (x)."),
        ("Swapped along axis 1: give first the view lit from index 0.",
         "Swapped along top ↔ bottom (y): give first the view lit from the top."),
        ("It is shifted by (0, -2.5, 1) voxels.", "It is shifted by -2.5 in y and 1 in x (voxels)."),
        ("Far out of register (axis 0). Turn register on.",
         "Far out of register, front ↔ back (z). Turn “Align views” on."),
        ("Raise max_iterations for “axis 2”.", "Raise “Most iterations” for “axis 2”."),
    ],
)  # fmt: skip
def test_messages_take_the_words_of_the_form(message, words):
    assert in_panel_words(message, "zyx") == words

import numpy as np
import pydantic
import pytest

from napari_maec import InputError, Settings
from napari_maec.settings import from_text, to_text


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lambda_alpha": -1}, "lambda_alpha cannot be -1, which is negative"),
        ({"lambda_beta": float("nan")}, "lambda_beta cannot be nan"),
        ({"lamda_alpha": 1}, "Did you mean lambda_alpha"),
        ({"denoiser": "bm3d"}, '"tv", "nonlocal" or "none"'),
        ({"gain": 0}, "a positive number"),
        ({"binning": 1.5}, "a whole number"),
        ({"memory": "lots"}, "2GB"),
    ],
)
def test_a_bad_value_names_the_setting_and_what_it_accepts(keywords, message):
    with pytest.raises(InputError, match=message):
        Settings(**keywords)


def test_settings_are_frozen():
    with pytest.raises(pydantic.ValidationError):
        Settings().axis = 1


def test_other_keywords_override_the_preset():
    for settings in (Settings(preset="published", binning=2), Settings(gain=3).replace(preset="published", binning=2)):
        assert (settings.surroundings, settings.register, settings.binning) == ("unknown", False, 2)


def test_numpy_values_and_sizes_are_understood():
    settings = Settings(spacing=np.array([2.0, 1.0]), flip=np.int64(1), memory="1.5 GiB")
    assert (settings.spacing, settings.flip, settings.memory) == ((2.0, 1.0), (1,), 3 * 2**29)


def test_every_value_survives_being_written_as_text():
    changed = Settings(
        flip=(1,), transform=np.eye(3), saturation=(4095, np.inf), lambda_alpha=1e-6, denoiser="none", register=False
    )
    for settings in (Settings(), changed):
        assert Settings(**{name: from_text(name, to_text(value)) for name, value in settings}) == settings

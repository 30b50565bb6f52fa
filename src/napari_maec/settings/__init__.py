"""The one settings model: keywords, widget fields, command options and the settings file all come from it."""

from .model import Settings as Settings
from .model import describe as describe
from .text import from_text as from_text
from .text import to_text as to_text

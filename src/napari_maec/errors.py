"""The two exceptions that the package raises on purpose."""

__all__ = ["Cancelled", "InputError"]


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The job was stopped through its ``cancel`` event."""

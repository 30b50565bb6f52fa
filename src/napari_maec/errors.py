"""The two exceptions that the package raises on purpose."""


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy.

    Attributes
    ----------
    code
        The code of the :class:`Finding` that stopped the job, or None.
    """

    def __init__(self, *message: object, code: str | None = None) -> None:
        super().__init__(*message)
        self.code = code


class Cancelled(Exception):
    """The job was stopped through its ``cancel`` event."""

"""What goes wrong in a way that Python has no exception for."""

from collections.abc import Iterable


class HolzarError(OSError):
    """The base of holzar's own exceptions."""


class BadArchiveError(HolzarError):
    """The input is no archive, or is damaged beyond repair."""


class UnsupportedError(HolzarError):
    """The archive needs a newer holzar, or a method that holzar cannot read."""


class WrongKeyError(HolzarError):
    """A passphrase or a key is missing or wrong, or was given for an archive in the clear."""


class SignatureError(HolzarError):
    """The archive, or what was read of it, has no good signature by one of the signers."""


class IncompleteError(HolzarError):
    """A job has run to its end, but has left something out, or could not keep it as it was."""

    problems: list[tuple[str | None, str]]
    """Each path concerned, if there is one, with a message that names it too."""

    def __init__(self, message: str, problems: Iterable[tuple[str | None, str]] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)


class HolzarWarning(UserWarning):
    """Something is amiss, and the call has gone on."""

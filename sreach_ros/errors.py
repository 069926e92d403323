"""The errors that bad input raises. Each message is one line that names the cause and place."""


class SreachError(ValueError):
    """Base of every error that input, rather than a fault in this package, can cause."""


class ProblemError(SreachError):
    """A problem is malformed, or asks for something that has no answer."""


class SetsError(SreachError):
    """A sets file is damaged or cannot be written, or does not hold what was asked for."""


class Refusal(SreachError):
    """Why a live state cannot be judged. It ends as "not certified", with this `code`."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code

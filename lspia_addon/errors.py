"""The one error that users see."""


class FitError(ValueError):
    """Input that cannot be read, fitted or written. The message names the cause and the remedy."""

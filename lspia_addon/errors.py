"""The one error that users see."""

OUT_OF_MEMORY = "There is not enough memory for this fit; use fewer points or less detail."


class FitError(ValueError):
    """Input that cannot be read, fitted or written. The message names the cause and the remedy."""

"""Taking what the user has added to a result's data over to the data of its next fit."""

from .object_data import carry_over

__all__ = ["carry_over"]

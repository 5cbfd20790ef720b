"""One object's data on its way to the next fit's."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats
from ...splines.resampling import Resampling
from ..as_fitted import fitted_points
from ..nets import base_points
from ..placement import transformed
from .correspondence import is_same_net, resampling_for


def copy_settings(old: Any, new: Any, but: tuple[str, ...] = ()) -> None:
    """Every property that can be set and is no collection, but for those named."""
    inherited = old.bl_rna.base.properties.keys() if hasattr(old, "session_uid") else ()
    for own in old.bl_rna.properties:
        name = own.identifier
        is_setting = not own.is_readonly and name not in but and name not in inherited
        if is_setting and getattr(new, name) != getattr(old, name):
            setattr(new, name, getattr(old, name))


@dataclass(eq=False)
class Transfer:
    """`old` is the user's object, and `new` a stand-in that holds the new data.

    `old_to_fit` and `new_to_fit` take their coordinates to the fit's. `shift` takes the old
    object's to those that it was made in. `lost` names what could not be carried. If it
    `keeps_faces`, the new data has only points, one for each of the old.
    """

    old: Any
    new: Any
    old_to_fit: Floats
    new_to_fit: Floats
    shift: Floats
    keeps_faces: bool = False
    lost: list[str] = field(default_factory=list)

    @cached_property
    def old_rest(self) -> Floats:
        """The old points as they were fitted, if that is known, in their own coordinates."""
        fitted = fitted_points(self.old.data)
        if fitted is None:
            return base_points(self.old.data)
        return transformed(np.linalg.inv(self.shift), fitted)

    @cached_property
    def new_rest(self) -> Floats:
        return base_points(self.new.data)

    @cached_property
    def before(self) -> Floats:
        return transformed(self.old_to_fit, self.old_rest)

    @cached_property
    def after(self) -> Floats:
        return transformed(self.new_to_fit, self.new_rest)

    @cached_property
    def is_same_net(self) -> bool:
        return self.keeps_faces or is_same_net(self.old, self.new, self.before, self.after)

    @cached_property
    def resampling(self) -> Resampling:
        if self.is_same_net:
            return Resampling.identity(len(self.after))
        matrices = self.old_to_fit, self.new_to_fit
        return resampling_for(self.old, self.new, self.before, self.after, matrices)

    def posed(self, moves: Floats) -> Floats:
        """The (k, b, 3) new points for k sets of moves of the old ones, given as (k, a, 3)."""
        turn = (np.linalg.inv(self.new_to_fit) @ self.old_to_fit)[:3, :3]
        return np.array([self.new_rest + self.resampling(own @ turn.T) for own in moves])

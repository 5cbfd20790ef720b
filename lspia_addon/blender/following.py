"""A network's surface, brought up to date with its cage."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import diagonal
from ..errors import FitError
from ..splines.spline import Spline
from ..steps import drain
from ..surfaces.network.detail import Follower
from . import meshes
from .as_fitted import UNMOVED, fitted_points, has_fitted_points, note_as_fitted, note_points
from .cages import as_made
from .carry_over import carry_over
from .delivery import Delivery
from .keeping import Keeper
from .models import Model, check_size, needs_evaluation, read_model
from .nets import base_points, key_points, write_key
from .nurbs_out import surface_data, surface_points
from .placement import is_flat, transformed
from .record import NETWORK, companion
from .renewal import discard_replaced
from .stored_network import StoredNetwork, faces_checksum

_last: dict[tuple[Any, ...], Follower] = {}  # one entry: making it takes far longer than using it


class Following:
    """The cage as it is now, and the surface that it drives."""

    def __init__(self, main: Any) -> None:
        self.main, self.cage = main, companion(main, "Cage")
        self.stored = StoredNetwork.of(main)
        if self.cage is None or self.cage.type != "MESH":
            raise FitError(f"{main.name} has no cage; press Edit to make it.")
        if main.data.library:
            raise FitError(f"{main.name} is linked from another file; make it local.")
        self.shift, self.to_cage = as_made(main)
        if is_flat(self.to_cage):
            raise FitError(f"{main.name} has been scaled flat; undo that.")
        placed = np.array(self.cage.matrix_parent_inverse, float) @ np.array(self.cage.matrix_basis)
        self.model: Model = read_model(self.cage, self.to_cage @ placed)
        self.faces = faces_checksum(self.model.cage)
        is_subdivided = any(modifier.type == "SUBSURF" for modifier in self.cage.modifiers)
        if not is_subdivided and self.faces != main.data[NETWORK]["faces"]:
            raise FitError(f"{self.cage.name} no longer has a Subdivision modifier; add one.")
        check_size(self.cage, self.model.cage)

    @property
    def keeps_patches(self) -> bool:
        """Whether moving the surface's points is enough."""
        data = self.main.data
        return self.faces == data[NETWORK]["faces"] and fitted_points(data) is not None

    def _follower(self) -> Follower:
        stored, cage, points = self.stored, self.model.cage, self.model.rest
        rest = None
        if self.faces != stored.faces:
            rest = cage if points is None else replace(cage, points=points)
        key = (self.faces, rest and rest.points.tobytes(), stored.detail.offsets.tobytes())
        if key not in _last:
            _last.clear()
            _last[key] = Follower(stored.cage, stored.detail, rest)
        return _last[key]

    def _splines(self, closes: bool) -> list[Spline]:
        back, points = np.linalg.inv(self.to_cage), self.model.cage.points
        follower = self._follower()
        splines = drain(follower.smooth(points)) if closes else follower.rough(points)
        return [Spline(own.bases, transformed(back, own.control_points)) for own in splines]

    def move_points(self, closes: bool = True) -> None:
        """What the user has done to single patches stays. Unless it `closes`, seams may kink."""
        data, shift = self.main.data, self.shift
        before, after = fitted_points(data), surface_points(self._splines(closes))
        assert before is not None
        if len(after) != len(before):
            data[NETWORK]["faces"] = ""  # another release cut these faces into other patches
            return
        moves = after - transformed(np.linalg.inv(shift), before)
        if np.abs(moves).max() <= UNMOVED / 10 * (diagonal(after) + np.abs(after).max()):
            return
        for key in data.shape_keys.key_blocks if data.shape_keys else ():
            write_key(data, key, key_points(data, key) + moves)
        for spline in data.splines:
            rows = meshes.read(spline.points, "co", np.float32, 4)
            rows[:, :3], moves = rows[:, :3] + moves[: len(rows)], moves[len(rows) :]
            meshes.write(spline.points, "co", rows)
        note_points(data, transformed(shift, after))
        data.update_tag()

    def _rebuild(self, delivery: Delivery) -> None:
        main, shift = self.main, self.shift
        old, new = main.data, surface_data(main.data.name, self._splines(True))
        note_as_fitted(new)
        note_points(new, transformed(shift, base_points(new)))
        new, lost = carry_over(main, new, (self.to_cage, self.to_cage, shift), delivery.changes)
        if not has_fitted_points(old, shift):
            lost.append("your edits of single patches")
        if lost:
            Keeper(main, None, delivery).set_aside(main, lost, "cage edit")
        new[NETWORK] = old[NETWORK].to_dict() | {"faces": self.faces}
        delivery.changes.set(main, "data", new)
        delivery.changes.on_success(partial(discard_replaced, {old: new}))

    def update(self, delivery: Delivery) -> None:
        if self.main.data.is_editmode:
            raise FitError(f"{self.main.name} is being edited; switch to Object Mode.")
        if self.keeps_patches:
            self.move_points()
        if not self.keeps_patches:
            self._rebuild(delivery)


def follow_drag(main: Any) -> None:
    """As much as is quick, and safe while a tool runs: no data is made or removed."""
    cage = companion(main, "Cage")
    if cage is not None and cage.type == "MESH" and not needs_evaluation(cage):
        following = Following(main)
        if following.keeps_patches and not main.data.is_editmode:
            following.move_points(closes=False)

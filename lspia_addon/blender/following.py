"""A network's surface, brought up to date with its cage."""

from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, diagonal
from ..errors import FitError
from ..geometry.cage import Cage
from ..splines.spline import Spline
from ..steps import drain
from ..surfaces.network.detail import Follower
from . import meshes
from .as_fitted import UNMOVED, fitted_points, has_fitted_points, note_as_fitted, note_points
from .cages import as_made
from .carry_over import carry_over
from .delivery import Delivery
from .followed_keys import followed_keys
from .keeping import Keeper
from .models import Model, check_size, read_model, shaping_modifiers
from .nets import base_points, key_points, write_key
from .nurbs_out import surface_data, surface_points
from .placement import is_flat, transformed
from .record import NETWORK, companion
from .renewal import discard_replaced
from .stored_network import StoredNetwork, faces_checksum

_last: dict[tuple[Any, ...], Follower] = {}  # one entry: making it takes far longer than using it


def add_moves(data: Any, moves: Floats, noted: Floats) -> None:
    """Move a surface's points and keys. They then count as fitted at the `noted` places."""
    for key in data.shape_keys.key_blocks if data.shape_keys else ():
        write_key(data, key, key_points(data, key) + moves)
    for spline in data.splines:
        own, moves = moves[: len(spline.points)], moves[len(spline.points) :]
        if own.any():
            rows = meshes.read(spline.points, "co", np.float32, 4)
            rows[:, :3] += own
            meshes.write(spline.points, "co", rows)
    note_points(data, noted)
    data.update_tag()


def placing(cage: Any) -> Floats:
    """From a cage's coordinates to its parent's."""
    return np.array(cage.matrix_parent_inverse, float) @ np.array(cage.matrix_basis)


class Following:
    """The cage as it is now, and the surface that it drives."""

    def __init__(self, main: Any) -> None:
        self.main, self.stored = main, StoredNetwork.of(main)
        if (cage := companion(main, "Cage")) is None or cage.type != "MESH":
            raise FitError(f"{main.name} has no cage; press Edit to make it.")
        self.cage: Any = cage
        if main.data.library:
            raise FitError(f"{main.name} is linked from another file; make it local.")
        self.shift, self.to_cage = as_made(main)
        if is_flat(self.to_cage):
            raise FitError(f"{main.name} has been scaled flat; undo that.")
        self.matrix, self.keys = self.to_cage @ placing(cage), followed_keys(self.cage.data)
        self.model = self._model()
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

    @property
    def open_key(self) -> Any | None:
        """The followed key that is in Edit Mode. The model is then that key, and not the Basis."""
        key = self.cage.active_shape_key
        return key if self.cage.data.is_editmode and key in self.keys.values() else None

    def _model(self) -> Model:
        """Without the keys that Follow made, since the surface has its own."""
        cage, data = self.cage, self.cage.data
        if not self.keys or data.is_editmode:
            return read_model(cage, self.matrix)
        if len(self.keys) + 1 == len(data.shape_keys.key_blocks) and not shaping_modifiers(cage):
            model = read_model(cage, self.matrix, [])
            points = transformed(self.matrix, base_points(data)[model.vertices])
            return replace(model, cage=replace(model.cage, points=points))
        probe = cage.copy()
        try:
            probe.data, probe.show_only_shape_key = data.copy(), False
            for key in followed_keys(probe.data).values():
                key.mute = True
            return read_model(probe, self.matrix)
        finally:
            bpy.data.batch_remove([probe, probe.data])

    @property
    def rest(self) -> Cage | None:
        """The cage with its present faces, where it was fitted; None if it has the fitted ones."""
        cage, points = self.model.cage, self.model.rest
        if self.faces == self.stored.faces:
            return None
        return cage if points is None else replace(cage, points=points)

    def follower(self) -> Follower:
        stored, rest = self.stored, self.rest
        key = (self.faces, rest and rest.points.tobytes(), stored.detail.offsets.tobytes())
        if key not in _last:
            _last.clear()
            _last[key] = Follower(stored.cage, stored.detail, rest)
        return _last[key]

    def _splines(self, points: Floats | None = None) -> list[Spline]:
        points = self.model.cage.points if points is None else points
        back = np.linalg.inv(self.to_cage)
        splines = drain(self.follower().smooth(points))
        return [Spline(own.bases, transformed(back, own.control_points)) for own in splines]

    def _key_offsets(self) -> tuple[Floats, dict[str, Floats]]:
        """The model's Basis, and each followed key's offsets from it. A modifier hides them."""
        data, vertices = self.cage.data, self.model.vertices
        if not self.keys or shaping_modifiers(self.cage) or vertices.max() >= len(data.vertices):
            return self.model.cage.points, {}
        basis, shapes = transformed(self.matrix, base_points(data)[vertices]), {}
        for name, key in self.keys.items():
            shapes[name] = transformed(self.matrix, key_points(data, key)[vertices])
            shapes[name] = self.model.cage.points if key == self.open_key else shapes[name]
        return basis, {name: points - basis for name, points in shapes.items()}

    def note_keys(self) -> None:
        """The surface's followed keys are now those of the cage."""
        offsets = self._key_offsets()[1]
        self.main.data[NETWORK]["keys"] = {name: own.ravel() for name, own in offsets.items()}

    def move_keys(self) -> None:
        """Pass an edit of the cage's followed keys on to the surface's."""
        data, (basis, offsets) = self.main.data, self._key_offsets()
        noted, keys, is_stale = data[NETWORK].get("keys", {}), followed_keys(data), False
        for name in offsets.keys() & keys.keys():
            old, new = np.reshape(noted.get(name, ()), (-1, 3)), offsets[name]
            if old.shape == new.shape and np.abs(new - old).max() <= UNMOVED * diagonal(basis):
                continue
            is_stale = True
            if old.shape == new.shape:
                before, after = (surface_points(self._splines(basis + own)) for own in (old, new))
                write_key(data, keys[name], key_points(data, keys[name]) + after - before)
        if is_stale:
            self.note_keys()
            data.update_tag()

    def move_points(self) -> None:
        """What the user has done to single patches stays."""
        data, shift = self.main.data, self.shift
        before, after = fitted_points(data), surface_points(self._splines())
        assert before is not None
        if len(after) != len(before):
            data[NETWORK]["faces"] = ""  # another release cut these faces into other patches
            return
        moves = after - transformed(np.linalg.inv(shift), before)
        if np.abs(moves).max() <= UNMOVED / 10 * (diagonal(after) + np.abs(after).max()):
            return
        add_moves(data, moves, transformed(shift, after))

    def _rebuild(self, delivery: Delivery) -> None:
        main, shift = self.main, self.shift
        old, new = main.data, surface_data(main.data.name, self._splines())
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
            self.move_keys()
        if self.open_key:  # the Basis and new faces wait for the end of Edit Mode
            return
        if self.keeps_patches:
            self.move_points()
        if not self.keeps_patches:
            self._rebuild(delivery)

"""A refit's new data, put into the objects that are there, with nothing of the user's lost.

The objects stay, so their names, modifiers, constraints and animation do. What the user added to
their data is carried over, and what cannot be carried is kept aside.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..errors import FitError
from .alignment import Alignment
from .as_fitted import has_fitted_points, is_remodelled, note_points
from .cages import has_left_rest
from .carry_over import carry_over
from .carry_over.animation import keyed_points
from .delivery import Delivery
from .keeping import Keeper
from .members import Member, add_companion
from .nets import base_points
from .placement import as_matrix, is_identity
from .record import FIT, NETWORK, ROLE, Record, companion


def _type_of(data: Any) -> str:
    return {"SurfaceCurve": "SURFACE"}.get(name := type(data).__name__, name.upper())


def discard_replaced(successors: dict[Any, Any]) -> None:
    """New data takes the old one's name and remaining users, if no object has kept that."""
    in_use = {obj.data for obj in bpy.data.objects}
    for old, new in [pair for pair in successors.items() if pair[0] not in in_use]:
        name, new.use_fake_user = old.name, old.use_fake_user
        old.user_remap(new)
        bpy.data.batch_remove([old])
        new.name = name


@dataclass(frozen=True, eq=False)
class _Swap:
    """An object, its next data, and the matrix from its old coordinates to its new ones."""

    obj: Any
    data: Any
    change: Floats


@dataclass(eq=False)
class Renewal:
    """`to_fit` takes the members' common coordinates to the fit's.

    With `keeps_edits`, the main object is kept aside if the user has moved its points. Otherwise
    replacing those is what was asked for.
    """

    record: Record
    alignment: Alignment
    to_fit: Floats
    delivery: Delivery
    keeps_edits: bool = False

    def __post_init__(self) -> None:
        self.main, self.changes = self.alignment.main, self.delivery.changes
        self.keeper = Keeper(self.main, self.record.source, self.delivery)
        self._had_own_cage = bool(self.main.data.get(NETWORK, {}).get("own"))
        self.twins: list[Any] = []  # linked duplicates of the main object

    def _is_edited(self, obj: Any) -> bool:
        if obj.type not in ("MESH", "CURVE", "SURFACE", "LATTICE"):
            return True
        is_as_fitted = has_fitted_points(obj.data, self.alignment.shift(obj))
        return is_as_fitted is False and not keyed_points(obj.data)

    def _is_the_users(self, obj: Any, member: Member) -> bool:
        """Whether a companion has been converted, or its modifier applied."""
        if obj.type != _type_of(member.data) or obj.data.library:
            return True
        if member.shaped_by is None or any(own.type == member.shaped_by for own in obj.modifiers):
            return False
        return not has_fitted_points(obj.data, self.alignment.shift(obj))

    def _prepared(self, obj: Any, member: Member) -> _Swap:
        old_to_fit, new_to_fit = self.alignment.to_fit(obj), self.to_fit @ member.matrix
        matrices = old_to_fit, new_to_fit, self.alignment.shift(obj)
        data, lost = carry_over(obj, member.data, matrices, self.changes, member.keeps_faces)
        if member.keeps_faces:
            note_points(data, base_points(data))
            if self.keeps_edits and has_left_rest(obj, self.alignment.shift(obj)):
                lost.append("the moves that you made")
        elif is_remodelled(obj.data) or (obj.get(ROLE) == "Cage" and self._had_own_cage):
            lost.append("the points that you added or removed")
        elif (obj != self.main or self.keeps_edits) and self._is_edited(obj):
            lost.append("your edits")
        if lost:
            self.keeper.set_aside(obj, lost)
        return _Swap(obj, data, np.linalg.inv(new_to_fit) @ old_to_fit)

    def _swap(self, swap: _Swap, renewed: list[Any]) -> None:
        """Linked duplicates follow, unless the data's coordinates change under them."""
        old, users = swap.obj.data, [swap.obj]
        if self.record.kind != "solid" and is_identity(swap.change):
            apart = (*renewed, self.record.source)
            users += [obj for obj in bpy.data.objects if obj.data == old and obj not in apart]
        for obj in users:
            self.changes.set(obj, "data", swap.data)
        if swap.obj == self.main:
            self.twins = [obj for obj in users if obj != self.main and FIT in obj]
        if not is_identity(swap.change):
            self._hold_dependants(swap)

    def _hold_dependants(self, swap: _Swap) -> None:
        """Children and hooks are placed in the object's coordinates."""
        change = as_matrix(swap.change)
        for hook in (modifier for modifier in swap.obj.modifiers if modifier.type == "HOOK"):
            self.changes.set(hook, "matrix_inverse", hook.matrix_inverse @ change.inverted())
            self.changes.set(hook, "center", change @ hook.center)
        for child in swap.obj.children:
            if child.parent_type == "OBJECT":
                self.changes.set(
                    child, "matrix_parent_inverse", change @ child.matrix_parent_inverse
                )

    def _place_main(self, change: Floats, matrix: Floats) -> None:
        """A lattice's grid has a spacing of one, so its scale goes with its net."""
        main, stretches = self.main, change.diagonal()[:3]
        is_stretch = np.allclose(change, np.diag([*np.abs(stretches), 1]), atol=1e-4)
        if self.alignment.has_scan_moved or not is_stretch:
            self.changes.set_matrix_world(main, as_matrix(matrix))
        elif not is_identity(change):
            channel = "delta_scale" if main.animation_data else "scale"
            self.changes.set(main, channel, np.divide(getattr(main, channel), stretches))
        if main.constraints and not is_identity(change):
            bpy.context.view_layer.update()
            if not np.allclose(main.matrix_world.to_scale(), as_matrix(matrix).to_scale(), 1e-3):
                raise FitError(
                    f"A constraint sets the scale of {main.name}, which has to change with its "
                    "net; put the constraint on a parent."
                )

    def _place_companion(self, swap: _Swap) -> None:
        """Its own transform may be animated, so the parent's inverse takes up the change."""
        if not is_identity(swap.change):
            basis = np.array(swap.obj.matrix_basis, float)
            change = basis @ np.linalg.inv(swap.change) @ np.linalg.pinv(basis)
            inverse = as_matrix(np.array(swap.obj.matrix_parent_inverse) @ change)
            self.changes.set(swap.obj, "matrix_parent_inverse", inverse)

    def _hold(self, hanging: dict[Any, Floats]) -> None:
        """Put children of single points back where they were."""
        if hanging:
            bpy.context.view_layer.update()
        for child, wanted in hanging.items():
            inverse, basis = np.array(child.matrix_parent_inverse), np.array(child.matrix_basis)
            miss = basis @ np.linalg.pinv(np.array(child.matrix_world)) @ wanted
            corrected = as_matrix(inverse @ miss @ np.linalg.pinv(basis))
            self.changes.set(child, "matrix_parent_inverse", corrected)

    def _companion_swaps(self, members: dict[str, Member]) -> list[_Swap]:
        """Duplicates of a companion are renewed too."""
        swaps = []
        for child in [child for child in self.main.children if ROLE in child]:
            member = members.get(child[ROLE])
            if member is None:
                is_own = child[ROLE] == "Cage" and self._had_own_cage
                self.keeper.retire(child, is_own or self._is_edited(child))
            elif self._is_the_users(child, member) or (
                member.keeps_faces and child != companion(self.main, "Cage")
            ):
                self.keeper.release(child)
            else:
                swaps.append(self._prepared(child, replace(member, data=member.data.copy())))
                if member.redress:
                    member.redress(child, self.changes)
        return swaps

    def run(self, body: Member, members: dict[str, Member], to_world: Floats) -> list[Any]:
        """`to_world` places the members' common coordinates. Returns the objects that are new."""
        main = self.main
        swaps = self._companion_swaps(members)
        own = self._prepared(main, body)
        hanging = {
            child: np.array(child.matrix_world)
            for swap in (own, *swaps)
            for child in swap.obj.children
            if child.parent_type.startswith("VERTEX")
        }
        self.changes.on_success(
            partial(discard_replaced, {s.obj.data: s.data for s in (*swaps, own)})
        )
        for swap in (own, *swaps):
            self._swap(swap, [main, *(other.obj for other in swaps)])
        for swap in swaps:
            self._place_companion(swap)
        self._place_main(own.change, to_world @ body.matrix)
        self._hold(hanging)
        renewed, to_main = {swap.obj[ROLE] for swap in swaps}, np.linalg.inv(body.matrix)
        bpy.data.batch_remove([members[role].data for role in renewed])
        return [
            add_companion(main, role, member, to_main)
            for role, member in members.items()
            if role not in renewed
        ]

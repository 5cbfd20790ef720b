"""A network's cage and detail, kept on its surface's data, so that it can follow that cage.

`data["lspia_network"]` holds the format's version, the cage as fitted, and its Detail, in the
coordinates that the cage was made in. "faces" is the checksum of the cage that the patches were
last built for, and "own" says that the user has made that cage's faces. "keys" holds the
offsets of the cage's followed shape keys that the surface's keys were last made for.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import FitError
from ..geometry.cage import Cage
from ..geometry.semi_sharp import SemiSharp
from ..surfaces.network.detail import Detail
from .record import NETWORK

VERSION = 1
WHOLES = ("tails", "sizes", "creased", "pinned")


def faces_checksum(cage: Cage) -> str:
    """Of everything but its points."""
    parts = [cage.tails, cage.sizes, cage.creased & (cage.twins >= 0), cage.kinds[2]]
    if cage.semi_sharp:
        parts += [1000 * cage.semi_sharp.edges, 1000 * cage.semi_sharp.vertices]
    return str(zlib.crc32(np.concatenate(parts).astype("<i4").tobytes()))


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    cage: Cage
    detail: Detail
    is_own: bool

    @cached_property
    def faces(self) -> str:
        return faces_checksum(self.cage)

    def store(self, data: Any) -> None:
        cage, detail = self.cage, self.detail
        wholes = {name: getattr(cage, name) for name in WHOLES} | {"seams": detail.seams}
        reals = {"points": cage.points, "places": detail.places, "offsets": detail.offsets}
        if cage.semi_sharp:
            reals |= {
                "edge_levels": cage.semi_sharp.edges,
                "vertex_levels": cage.semi_sharp.vertices,
            }
        data[NETWORK] = {
            "version": VERSION,
            "faces": self.faces,
            "own": self.is_own,
            "keep_corners": cage.keep_corners,
            **{name: np.array(own, np.int32) for name, own in wholes.items() if len(own)},
            **{name: np.array(own, float).ravel() for name, own in reals.items()},
        }

    @classmethod
    def of(cls, main: Any) -> "StoredNetwork":
        if (stored := main.data.get(NETWORK)) is None:
            raise FitError(f"{main.name} has no cage to follow; press Refit to give a network one.")
        if stored["version"] > VERSION:
            raise FitError(f"{main.name} was fitted by a newer LSPIA; update the add-on.")
        points, places, offsets = (
            np.array(stored[name]).reshape(-1, 3) for name in ("points", "places", "offsets")
        )
        tails, sizes, creased, pinned, seams = (
            np.array(stored.get(name, ()), np.intp) for name in (*WHOLES, "seams")
        )
        cage = Cage(points, tails, sizes, creased > 0, bool(stored["keep_corners"]), pinned)
        if "edge_levels" in stored:
            levels = SemiSharp(np.array(stored["edge_levels"]), np.array(stored["vertex_levels"]))
            cage = replace(cage, semi_sharp=levels)
        return cls(cage, Detail(places, offsets, seams), bool(stored["own"]))

"""A network's cage and detail, kept on its surface's data, so that it can follow that cage.

`data["lspia_network"]` holds the format's version, the cage as fitted, and its Detail, in the
coordinates that the cage was made in. "faces" is the checksum of the cage that the patches were
last built for, and "own" says that the user has made that cage's faces.
"""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import FitError
from ..geometry.cage import Cage
from ..surfaces.network.detail import Detail
from .record import NETWORK

VERSION = 1


def faces_checksum(cage: Cage) -> str:
    """Of everything but its points."""
    parts = [cage.tails, cage.sizes, cage.creased & (cage.twins >= 0), cage.kinds[2]]
    if cage.semi_sharp:
        parts += [1000 * cage.semi_sharp.edges, 1000 * cage.semi_sharp.vertices]
    return str(zlib.crc32(np.concatenate(parts).astype("<i4").tobytes()))


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    """`faces` is the checksum of the cage as fitted, of whose creases only the sharp are kept."""

    cage: Cage
    detail: Detail
    faces: str
    is_own: bool

    def store(self, data: Any) -> None:
        cage, detail = self.cage, self.detail
        wholes = {
            "tails": cage.tails,
            "sizes": cage.sizes,
            "creased": cage.creased,
            "seams": detail.seams,
        }
        vectors = {
            "points": cage.points,
            "places": detail.places,
            "offsets": detail.offsets,
            "normals": detail.normals,
        }
        data[NETWORK] = {
            "version": VERSION,
            "fitted_faces": self.faces,
            "faces": self.faces,
            "own": self.is_own,
            **{name: np.array(own, np.int32) for name, own in wholes.items()},
            **{name: np.array(own, np.float32).ravel() for name, own in vectors.items()},
        }

    @classmethod
    def of(cls, main: Any) -> "StoredNetwork":
        if (stored := main.data.get(NETWORK)) is None:
            raise FitError(f"{main.name} has no cage to follow; press Refit to give a network one.")
        if stored["version"] > VERSION:
            raise FitError(f"{main.name} was fitted by a newer LSPIA; update the add-on.")
        points, places, offsets, normals = (
            np.array(stored[name], float).reshape(-1, 3)
            for name in ("points", "places", "offsets", "normals")
        )
        tails, sizes, creased, seams = (
            np.array(stored[name], np.intp) for name in ("tails", "sizes", "creased", "seams")
        )
        cage, detail = (
            Cage(points, tails, sizes, creased > 0),
            Detail(places, offsets, normals, seams),
        )
        return cls(cage, detail, stored["fitted_faces"], bool(stored["own"]))

"""Whether a mesh looks like a machined part.

Parts are extruded, drilled or turned along an axis. So much of their area faces along that axis,
as floors and ends do, or square to it, as walls and bores do. A grown or sculpted shape has no
such axis, and a plane or a bare tube has only one of the two kinds of face.
"""

import numpy as np

from ..arrays import Floats, unit
from .mesh import Mesh

PLACES = 1000  # they give a share of the area to about a hundredth
AXES = 125  # of their normals are tried: one is all but sure to lie on any floor that counts
ALONG = np.cos(np.radians(4))  # about twice a scanner's noise, in a smoothed normal
SQUARE = np.sin(np.radians(3))  # a twentieth of all directions are this square to any axis
LEAST_OF_EACH = 0.035  # of the area: the ends of a shaft of a dozen diameters
LEAST_SHARE = 0.5  # a blocky statue has 0.3, a sword 0.4, and a scan of a toy brick 0.65


def _share(normals: Floats) -> float:
    cosines = np.abs(normals[:: PLACES // AXES] @ normals.T)
    floors, walls = (np.count_nonzero(own, axis=1) for own in (cosines > ALONG, cosines < SQUARE))
    has_both = np.minimum(floors, walls) >= LEAST_OF_EACH * PLACES
    return float(((floors + walls) * has_both).max() / PLACES)


def _machined_share(mesh: Mesh) -> float:
    """The share of the area in floors and walls, for the best axis that has both."""
    faces = mesh.sample(PLACES, jittered=True)[0]
    # An export's long triangles have exact normals, and a scan's need smoothing.
    own, smoothed = mesh.area_vectors[faces], mesh.vertex_normals[mesh.faces[faces]].sum(axis=1)
    return max(_share(unit(own)), _share(unit(smoothed)))


def looks_machined(mesh: Mesh) -> bool:
    return _machined_share(mesh) >= LEAST_SHARE

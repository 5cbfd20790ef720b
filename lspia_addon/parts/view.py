"""What a scene shows of a part, and how it measures one, as work that can be paused."""

from dataclasses import dataclass

from ..arrays import Floats, Ints
from ..geometry.polygon_mesh import PolygonMesh
from ..memory import remembered
from ..steps import Progress, Steps
from .brep import Part
from .deviation import PartFinder
from .polygons import polygons
from .sizes import FaceSize, face_sizes
from .tessellation import BrokenFaces, PartMesh, tessellate, tessellation_steps


@dataclass(frozen=True, eq=False)
class PartView:
    """`owners` gives each polygon's face."""

    mesh: PolygonMesh
    owners: Ints
    sizes: list[FaceSize]


def _model(part: Part) -> Steps[PartMesh]:
    try:
        return (yield from tessellation_steps(part))
    except BrokenFaces:
        return tessellate(part)  # which says so in the user's words


@remembered
def view_steps(part: Part) -> Steps[PartView]:
    yield Progress("Making the mesh", 0.0)
    model = yield from _model(part)
    sizes = yield from face_sizes(model)
    return PartView(*polygons(model), sizes)


def distance_steps(part: Part, points: Floats) -> Steps[Floats]:
    """Signed: positive outside the material."""
    yield Progress("Measuring", 0.0)
    model = yield from _model(part)
    return (yield from PartFinder(model).find(points)).distances

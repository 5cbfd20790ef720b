"""What the caller of `fit_surface` has asked for."""

from dataclasses import dataclass

from ..arrays import Floats
from ..fitting.options import FitOptions
from ..fitting.pins import Pins
from ..geometry.cage import Cage
from .network.steering import Steering


@dataclass(frozen=True, eq=False)
class SurfaceChoices:
    """The checked arguments, with places in the fit's frame.

    A patch that `competes` with a height field is thrown away if it has a fault, or more control
    points than points. So it had better be coarser than was asked for.
    """

    options: FitOptions
    layout: str
    keep_holes: bool
    control: tuple[int, ...] | None
    quads: int | None
    corners: Floats | None
    signs: Floats | None
    crease_angle: float | None
    adaptive: bool
    pins: Pins | None
    steering: Steering
    cage: Cage | None
    competes: bool = False

    @property
    def is_one_net(self) -> bool:
        """Whether something is asked for that only one patch has."""
        is_cubic = self.options.degree == 3
        return bool(self.control or self.corners is not None or self.adaptive or not is_cubic)

    @property
    def is_free(self) -> bool:
        """Whether any layout will do."""
        return self.layout == "auto" and not self.is_one_net

    @property
    def needs_network(self) -> bool:
        is_steered = bool(self.quads or self.crease_angle or self.steering.is_set)
        return bool(self.cage) or self.layout == "network" or (self.is_free and is_steered)

    def unused(self, layout: str, is_trimmed: bool = False) -> list[str]:
        """A warning for each choice that this layout has no use for."""
        is_patch, is_network = layout == "patch", layout == "network"
        name = layout
        if is_patch:
            name = "T-spline" if self.adaptive else "height field"
        warnings = {
            f"Corners apply to one patch only, and this is a {layout}.": self.corners is not None
            and not is_patch,
            f"T-splines apply to one patch only, and this is a {layout}.": self.adaptive
            and not is_patch,
            f"Density and guides apply to a network only, and this is a {layout}.": (
                self.steering.is_set and not is_network
            ),
            f"A {name} cannot keep holes; use the network layout for that.": self.keep_holes
            and not (is_network or is_trimmed),
        }
        return [warning for warning, applies in warnings.items() if applies]

"""What the user can set. Properties, flags, presets and keywords all come from `declarations`."""

from .declarations import SCAN_KINDS, SETTINGS
from .setting import Setting, Values
from .values import check_lattice, completed, in_effect, net_of, pipeline_options

__all__ = [
    "SCAN_KINDS",
    "SETTINGS",
    "Setting",
    "Values",
    "check_lattice",
    "completed",
    "in_effect",
    "net_of",
    "pipeline_options",
]

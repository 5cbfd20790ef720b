"""What a setting's declaration says."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

Values = dict[str, Any]  # settings by name, in the form that Blender's properties hold


@dataclass(frozen=True)
class Setting:
    """Its type is that of its `default`: a switch, a number, a tuple of counts, or a text.

    `choices` maps each value of a text to "Label: help". Blender stores a choice by its position,
    so new ones go last.
    """

    name: str
    default: Any
    label: str
    help: str
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    slider_high: float | None = None  # where the slider ends; more may be typed
    unit: Literal["DISTANCE", "ANGLE"] | None = None  # an angle is in radians
    choices: Mapping[str, str] = field(default_factory=dict)
    section: Literal["Basic", "Shape", "Steering", "Output"] | None = None  # None is not drawn
    needs: str | None = None  # the switch without which it does nothing
    unless: str | None = None  # the switch with which it does nothing
    in_presets: bool = True  # False for what belongs to one scan, or to the view
    sidebar_default: Any = None  # where it is kinder than a script's, which must not change
    flag: str | None = None
    words: tuple[str, ...] = ()  # how the flag spells the choices, or a switch's off and on
    keyword: str | None = None  # of the library's fit
    as_keyword: Callable[[Any], Any] = lambda value: value

    def allows(self, number: Any) -> bool:
        is_low = self.low is not None and number < self.low
        return not is_low and (self.high is None or number <= self.high)

    @property
    def keyword_default(self) -> Any:
        return self.as_keyword(self.default)

    @property
    def lower_choices(self) -> tuple[str, ...]:
        """The choices as keywords and flags spell them."""
        return tuple(choice.lower() for choice in self.choices)

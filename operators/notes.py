"""Sentences in a panel or a dialog."""

import textwrap
from typing import Any

LETTER_WIDTH = 7.5  # pixels, before the interface's scale


def draw_note(layout: Any, context: Any, text: str, icon: str = "ERROR") -> None:
    column = layout.column(align=True)
    width = context.region.width / (LETTER_WIDTH * context.preferences.system.ui_scale) - 6
    for index, line in enumerate(textwrap.wrap(text, max(int(width), 16))):
        column.label(text=line, icon="BLANK1" if index else icon)

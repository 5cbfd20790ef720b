"""A running fit's line in the status bar."""

from typing import Any

import bpy


class Status:
    """It is a drawing function, which every workspace shares. A text would stay with one."""

    def __init__(self) -> None:
        self.text, self._shown = "", ""
        self._usual: Any = bpy.types.STATUSBAR_HT_header.draw

    def say(self, text: str, is_tool_running: bool) -> None:
        """A running tool redraws the bar itself, and asking for that would wipe its hints."""

        def draw(header: Any, context: Any) -> None:
            header.layout.label(text=self.text)
            header.layout.separator(factor=3)
            self._usual(header, context)

        self.text = text
        if text != self._shown and not (is_tool_running and self._shown):
            self._shown = text
            bpy.data.workspaces[0].status_text_set(draw)

    def clear(self) -> None:
        bpy.data.workspaces[0].status_text_set(None)

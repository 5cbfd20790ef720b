"""A part's faces in words, for the sidebar and the command line."""

from collections.abc import Mapping


def plural(noun: str) -> str:
    return "tori" if noun == "torus" else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def faces_text(kinds: Mapping[str, int]) -> str:
    """Such as "6 planes, 1 cylinder"."""
    return ", ".join(counted(count, kind) for kind, count in kinds.items())


def body_text(layout: str, faces: int) -> str:
    """Such as "solid of 7 faces"."""
    return f"{'solid' if layout == 'solid' else 'open shell'} of {counted(faces, 'face')}"

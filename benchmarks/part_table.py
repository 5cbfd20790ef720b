"""The parts' results as they are kept on disk, and the table of them."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from math import inf, isinf
from pathlib import Path
from statistics import median
from typing import Any

from .common import row

COLUMNS = {
    "exports": "exports",
    "own": "designers' own STLs",
    "scans": "simulated scans",
    "breptile": "breptile, on the exports",
}


@dataclass
class Result:
    """One part in one column. Without the judge's `figures` it has the worst of each."""

    mesh: str = ""
    seconds: float | None = None
    surface_seconds: float | None = None
    failure: str = ""
    notes: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Result":
        return cls(**json.loads(path.read_text())) if path.exists() else cls(failure="not run")

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1))

    @property
    def is_sound(self) -> bool:
        return all(self.figures.get(key) == 1 for key in ("solids", "valid", "cuts"))

    def share(self, key: str) -> float:
        return self.figures.get(key, 0.0)

    @property
    def face_ratio(self) -> float:
        return self.figures["faces"] / self.figures["true_faces"] if self.figures else inf

    @property
    def time_ratio(self) -> float | None:
        if self.surface_seconds is None:
            return None
        return inf if self.seconds is None else self.seconds / self.surface_seconds

    def __str__(self) -> str:
        words = [f"FAILED ({self.failure})"] if self.failure else []
        if found := self.figures:
            state = ", ".join(f"{key} {found.get(key)}" for key in ("solids", "valid", "cuts"))
            words += [
                "ok" if self.is_sound else f"UNSOUND ({state})",
                f"faces {found['faces']}/{found['true_faces']}",
                *(f"{key} {found[key]:.3f}" for key in ("recall", "precision", "area_recall")),
                f"true_rms {found['true_rms']:.4f}",
            ]
        if self.seconds is not None:
            words.append(f"{self.seconds:.1f} s")
        if self.surface_seconds is not None:
            words.append(f"Fit Surface {self.surface_seconds:.1f} s")
        return "  ".join([*words, *self.notes])


def _count(results: Sequence[Result], test: Callable[[Result], bool]) -> str:
    return f"{sum(map(test, results))} of {len(results)}"


def _median(values: Sequence[float], digits: int, unit: str = "") -> str:
    return "failed" if isinf(middle := median(values)) else f"{middle:.{digits}f}{unit}"


def _cells(results: Sequence[Result]) -> dict[str, str]:
    ratios = [own.time_ratio for own in results if own.time_ratio is not None]
    against = _median(ratios, 2, " times") if ratios else ""
    if 0 < len(ratios) < len(results):
        against += f", on {len(ratios)} of {len(results)}"
    return {
        "one valid solid that `cuts`": _count(results, lambda own: own.is_sound),
        "failed or out of time": _count(results, lambda own: not own.figures),
        **{
            f"median `{key}`": _median([own.share(key) for own in results], 3)
            for key in ("recall", "precision", "area_recall")
        },
        "parts with both at 1": _count(
            results, lambda own: own.share("recall") == own.share("precision") == 1
        ),
        "median faces, against the truth": _median(
            [own.face_ratio for own in results], 2, " times"
        ),
        "median `true_rms`": _median([own.figures.get("true_rms", inf) for own in results], 4),
        "median seconds": _median([inf if r.seconds is None else r.seconds for r in results], 1),
        "median time, against Fit Surface on the same mesh": against,
    }


def print_table(columns: Mapping[str, Sequence[Result]]) -> None:
    cells = {COLUMNS[name]: _cells(results) for name, results in columns.items() if results}
    print()
    row("", *cells)
    print("|---" * (len(cells) + 1) + "|")
    for title in next(iter(cells.values()), {}):
        row(title, *(own[title] for own in cells.values()))

"""The paper's example, as far as public data allows."""

from functools import partial
from math import prod

import numpy as np
from scipy.sparse.csgraph import structural_rank

from lspia_addon import Spline, solve
from lspia_addon.arrays import Floats, diagonal
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.design import design_matrix

from .common import IMAGES, data_path, row, timed

POINTS = 43_994
BASES = (Basis(30), Basis(21), Basis(33))
METHODS = {"weighted": "#2a78d6", "uniform": "#8a8985", "accelerated": "#eb6834"}


def samples() -> tuple[Floats, Floats]:
    """Parameters and points of the published solid, dense at the boundary like a mesh's."""
    lines = [
        line
        for line in data_path("balljoint_bspline").read_text().splitlines()
        if not line.startswith("#")
    ]
    bases = tuple(Basis(int(count)) for count in lines[0].split())
    solid = Spline.from_rows(bases, np.loadtxt(lines[1:-3]))
    rng = np.random.default_rng(0)
    params = rng.beta(0.35, 0.35, (8 * POINTS, 3))
    params = params[np.abs(params - 0.5).max(axis=1) > 0.33][:POINTS]
    return params, solid(params)


def start(points: Floats) -> Floats:
    return np.tile(points.mean(axis=0), (prod(basis.count for basis in BASES), 1))


def convergence() -> None:
    from matplotlib.figure import Figure

    params, points = samples()
    design = design_matrix(BASES, params)
    design.eliminate_zeros()
    empty = int((design.getnnz(axis=0) == 0).sum())
    print(
        f"order {design.shape[1]:,}, {empty:,} empty columns, rank at most "
        f"{structural_rank(design):,}, diagonal {diagonal(points):.4f}\n"
    )
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    row("method", "steps", "seconds", "rms residual", "percent of the diagonal")
    for method, colour in METHODS.items():
        counts, errors = [1, 3, 10, 30, 100, 300, 1000], []
        for steps in counts:
            seconds, _, found = timed(
                partial(solve, design, points, start(points), method, 0, steps)
            )
            errors.append(
                float(
                    np.sqrt(np.mean(np.sum((design @ found.control_points - points) ** 2, axis=1)))
                )
            )
            if steps in (100, 1000):
                row(
                    method,
                    steps,
                    f"{seconds:.1f}",
                    f"{errors[-1]:.2e}",
                    f"{100 * errors[-1] / diagonal(points):.4f}",
                )
        axes.loglog(counts, errors, "o-", color=colour, label=method)
    axes.set(xlabel="steps", ylabel="rms residual", title="LSPIA on a singular 30x21x33 solid")
    axes.legend(frameon=False)
    axes.grid(alpha=0.2)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(IMAGES / "convergence.png", dpi=100)


TABLES = (convergence,)

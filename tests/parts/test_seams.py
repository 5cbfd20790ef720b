"""A face that goes round has its seam in the STEP file, so that no reader has to guess one."""

import re

import numpy as np
import pytest
from cad import read_shape, read_step
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from parts.models import cuts, drilled_block, export, fitted, judged, shape_volume, true_volume
from pytest import approx
from workpieces import meshed

from lspia_addon import fit_part, save_step
from lspia_addon.formats.step.part_seams import seamed
from lspia_addon.parts.tessellation import tessellate

SEAMS = {"shaft": 3, "spike": 1, "blind hole": 2, "bent pipe": 3, "ball corner": 0, "nut": 0}


@pytest.mark.parametrize("name", SEAMS)
def test_only_faces_that_go_round_get_a_seam_and_circles_stay_whole(name):
    part = fitted(name).part
    found = seamed(tessellate(part))
    assert len(found.is_cut) == len(found.edges) - len(part.edges) == SEAMS[name]


@pytest.mark.parametrize("name", [*SEAMS, "bead", "crossing holes"])
def test_the_loops_stay_closed_and_on_their_faces(name):
    fit = fitted(name)
    part = seamed(tessellate(fit.part)).part()
    assert part.is_closed
    for face in part.faces:
        for loop in face.loops:
            lines = [
                part.edges[edge].curve(np.linspace(0, 1, 9))[:: 1 if forward else -1]
                for edge, forward in loop
            ]
            for before, line in zip([lines[-1], *lines], lines, strict=False):
                assert line[0] == approx(before[-1], abs=1e-4)
                assert face.surface.measure(line)[0] == approx(0, abs=1e-4)


@pytest.mark.parametrize("name", ["bead", "bent pipe", "crossing holes", "blind hole"])
def test_the_reader_adds_no_edge_and_can_cut_the_solid(name, tmp_path):
    save_step(path := tmp_path / "part.step", fitted(name))
    uses = len(re.findall("ORIENTED_EDGE", path.read_text()))
    tips = name == "blind hole"  # OpenCASCADE closes a loop at a tip by an edge of no length
    assert read_step(path)["edges"] == uses + tips
    assert cuts(read_shape(path), export(name)[0].mean(axis=0))


def test_save_step_writes_a_part_in_millimetres(tmp_path):
    save_step(path := tmp_path / "part.step", fitted("shaft"), units="cm")
    assert shape_volume(read_shape(path)) == approx(1000 * true_volume("shaft"), rel=1e-5)


@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(0, 2**32 - 1))
def test_any_drilled_block_is_one_valid_solid_that_cuts(tmp_path_factory, seed):
    true = drilled_block(seed)
    found = judged(fit_part(*meshed(true)).part, tmp_path_factory.mktemp("block"))
    assert found["valid"] and found["solids"] == 1
    assert found["volume"] == approx(shape_volume(true), rel=1e-4)
    assert cuts(read_shape(found["path"]), (15, 10, 6))

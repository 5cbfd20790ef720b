"""A network that fails the shape checks gives way to a stiffer or a finer one."""

from dataclasses import replace

import numpy as np
import pytest
import shapes

from lspia_addon import fit_surface
from lspia_addon.fitting.shape import Faults, Inspector
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.splines.spline import Spline
from lspia_addon.surfaces import sound_network
from lspia_addon.surfaces.network.second_try import finer_layout
from lspia_addon.surfaces.network.steering import Steering


def test_a_large_cage_grows_only_round_its_faults():
    mesh = Mesh(*shapes.torus(120, 50))
    fault, side = mesh.points[:1], np.sqrt(mesh.areas.sum() / 2000)
    assert finer_layout(mesh, 300, Steering(), fault)[0] == 900
    quads, steering = finer_layout(mesh, 2000, Steering(), fault)
    sides = np.linalg.norm(mesh.points - fault, axis=1) / side
    density = steering.density_at(mesh.points)
    assert density[sides < 2] == pytest.approx(4)
    assert density[sides > 4] == pytest.approx(1)
    assert 3 * np.pi * 2**2 < quads - 2000 < 3 * np.pi * 4**2


def test_a_faulty_network_is_fitted_again_with_more_quads_at_the_fault(monkeypatch):
    run, steerings = sound_network.NetworkFit.run, []

    def first_with_a_spike(self, quads):
        steerings.append(self.steering)
        fit = yield from run(self, 6)
        if len(steerings) > 1:
            return fit
        first, *others = fit.splines
        net = first.control_points.copy()
        net[1:-1, 1:-1] *= 2
        return replace(fit, splines=(Spline(first.bases, net), *others))

    monkeypatch.setattr(sound_network.NetworkFit, "run", first_with_a_spike)
    monkeypatch.setattr("lspia_addon.surfaces.network.second_try.MOST_ALL_OVER", 0)
    points, faces = shapes.sphere(300)
    report = fit_surface(points, faces).report
    assert (report.unsupported, report.warnings) == (0, ())
    assert [own.is_set for own in steerings] == [False, True]


def crossing_below(monkeypatch, least, farther=1):
    """The stiffnesses that get tried, if a network crosses itself below the `least`."""
    patches, shape, tried = sound_network.NetworkFit.patches, Faults.shape, []

    def recorded(self, stiffness=1):
        tried.append(stiffness)
        fit = yield from patches(self, stiffness)
        return fit if stiffness == 1 else replace(fit, distances=farther * fit.distances)

    def crossed(self, distances):
        return replace(shape(self, distances), crossings=int(tried[-1] < least))

    monkeypatch.setattr(sound_network.NetworkFit, "patches", recorded)
    monkeypatch.setattr(Faults, "shape", crossed)
    monkeypatch.setattr(sound_network, "_ironed", lambda *_: (own for own in ()))  # none to iron
    return tried


@pytest.mark.parametrize("settings", [{"quads": 60}, {}, {"tolerance": 0.05}])
def test_any_network_that_crosses_itself_is_stiffened_until_it_is_sound(monkeypatch, settings):
    tried = crossing_below(monkeypatch, 4, farther=0.5)
    report = fit_surface(*shapes.blob(600), **settings).report
    assert tried == [1, 2, 4]
    assert (report.crossings, report.warnings) == (0, ())


@pytest.mark.parametrize(("least", "farther", "count"), [(8, 0.5, 3), (2, 2, 2)])
def test_a_stiffer_one_that_still_crosses_or_is_too_far_is_dropped(
    monkeypatch, least, farther, count
):
    plain = fit_surface(*shapes.blob(600), quads=60).report
    tried = crossing_below(monkeypatch, least, farther)
    report = fit_surface(*shapes.blob(600), quads=60).report
    assert len(tried) == 2 * count, "on either of two layouts"
    assert report.rms == pytest.approx(plain.rms)
    assert "passes through itself" in report.warnings[0]


@pytest.mark.parametrize(("crossings", "layouts"), [(1, 2), (sound_network.FEW_CROSSINGS + 1, 1)])
def test_a_given_count_is_laid_out_again_round_a_crossing(monkeypatch, crossings, layouts):
    run, faults, runs = sound_network.NetworkFit.run, Inspector.faults, []

    def recorded(self, quads):
        runs.append((quads, self.steering.is_set))
        return run(self, quads)

    def first_crosses(self, splines):
        found = yield from faults(self, splines)
        wrong = replace(found, crossing=np.arange(3), crossings=crossings)
        return wrong if len(runs) == 1 else found

    monkeypatch.setattr(sound_network.NetworkFit, "run", recorded)
    monkeypatch.setattr(Inspector, "faults", first_crosses)
    report = fit_surface(*shapes.blob(600), quads=60).report
    assert runs == [(60, False), (60, True)][:layouts]
    assert report.quads <= 66 and bool(report.warnings) == (layouts == 1)

"""File > Import > Points, and File > Export > DXF."""

import bpy
import numpy as np
import pytest
import scene
import shapes
from formats import samples
from formats.drawings import read_splines, traced
from scipy.spatial import cKDTree

pytestmark = pytest.mark.usefixtures("empty_scene")


def test_an_import_says_what_it_read_and_takes_columns(tmp_path, capfd):
    path = tmp_path / "a.csv"
    path.write_text("id,x,y,elevation\n1,0.5,2,3\n2,nan,1,1\n3,4,5,6\n")
    bpy.ops.lspia.import_points(filepath=str(path))
    assert scene.evaluated(bpy.context.object)[0].tolist() == [[0.5, 2, 3], [4, 5, 6]]
    said = capfd.readouterr().out
    assert "2 points from columns x, y, elevation" in said and "Warning: Skipped 1 row" in said
    bpy.ops.lspia.import_points(filepath=str(path), columns="elevation,1")
    assert scene.evaluated(bpy.context.object)[0].tolist() == [[3, 1, 0], [1, 2, 0], [6, 3, 0]]
    with pytest.raises(RuntimeError, match="no column 'w'"):
        bpy.ops.lspia.import_points(filepath=str(path), columns="x,w")
    assert len(bpy.data.objects) == 2


def test_lidar_keeps_its_offset_in_the_location(tmp_path):
    (tmp_path / "a.las").write_bytes(samples.las(offset=(5e5, 5.4e6, 0)))
    bpy.ops.lspia.import_points(filepath=str(tmp_path / "a.las"))
    found = scene.evaluated(bpy.context.object)[0]
    np.testing.assert_allclose(found - (5e5, 5.4e6, 0), samples.POINTS, atol=1e-5)


def test_edited_curves_go_to_dxf_as_blender_shows_them(tmp_path):
    bpy.context.scene.unit_settings.scale_length = 0.01
    scene.add_mesh(shapes.wave())
    assert not bpy.ops.lspia.export_dxf.poll()
    bpy.ops.lspia.fit_curve(control=8)
    curves = [bpy.context.object]
    curves[0].data.splines[0].points[3].co = (0.3, 0.5, 0.2, 2.5)
    for kind in ("bezier_circle", "nurbs_circle"):
        getattr(bpy.ops.curve, f"primitive_{kind}_add")(location=(3, 1, 2), rotation=(1, 0, 2))
        curves.append(bpy.context.object)
        curves[-1].name = kind
    scene.select(*curves)
    bpy.ops.lspia.export_dxf(filepath=str(tmp_path / "a.dxf"))
    found = {own.dxf.layer: own for own in read_splines(tmp_path / "a.dxf")}
    for obj in curves:
        trace = traced(found[obj.name], np.linspace(0, 1, 1500)) / 10
        steps = np.linalg.norm(np.diff(trace, axis=0), axis=1)
        shown = scene.evaluated(obj)[0]
        assert cKDTree(trace).query(shown)[0].max() < 0.51 * steps.max()
        assert np.abs(np.ptp(trace, axis=0) - np.ptp(shown, axis=0)).max() < 0.01
        assert found[obj.name].closed == (obj is not curves[0])
    scene.select(curves[2])
    bpy.ops.lspia.export_dxf(filepath=str(tmp_path / "a.dxf"), flat=True)
    assert not np.array(read_splines(tmp_path / "a.dxf")[0].control_points)[:, 2].any()

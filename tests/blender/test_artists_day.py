"""Whatever an artist does, in any order: no traceback, no change to a scan, and nothing lost."""

import itertools
import tempfile
from contextlib import suppress
from pathlib import Path

import bpy
import numpy as np
import scene
import shapes
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

# Each fit takes a fraction of a second. A ring gets a box.
SCANS = {"sheet": shapes.sheet(8, 8), "ring": shapes.torus(10, 6)}
FITS = [
    ("ring", "fit_solid", {"control": (4, 4, 5), "make_boundary": True}),
    ("ring", "fit_surface", {"quads": 8, "make_cage": True}),
    ("sheet", "fit_surface", {"control": (5, 5), "hide_scan": True}),
    ("sheet", "fit_curve", {"control": 6, "bezier": True}),
    ("ring", "fit_sections", {"count": 1, "control": 6}),
]
ON_A_FIT = ["refit", "more_detail", "less_detail", "show_deviation"]
OTHERS = ["measure", "hide_deviation", "compare", "pin", "unpin", "reveal_scans", "export_step"]
ON_A_CAGE = ["update_surface", "edit_cage", "cage_to_nurbs", "make_mesh", "close_seams"]
ADDITIONS = [
    "group",
    "shape key",
    "uv map",
    "material",
    "modifier",
    "property",
    "keyframe",
    "child",
]
MINE = "Mine "
picks = st.integers(0, 99)


def users_data():
    """The names of all that the artist has added, wherever it is now."""
    found = set()
    for obj in bpy.context.scene.objects:
        data = obj.data
        keys = data.shape_keys.key_blocks if data and data.shape_keys else ()
        layers = (getattr(data, name, ()) for name in ("uv_layers", "materials"))
        named = itertools.chain([obj], obj.vertex_groups, obj.modifiers, keys, *layers)
        found |= {item.name for item in named if item} | set(data.keys() if data else ())
        found |= {
            f"{MINE}animation of {key.name}" for key in keys if data.shape_keys.animation_data
        }
    return {name for name in found if name.startswith(MINE)}


def scans():
    bpy.context.view_layer.update()
    own = [obj for obj in bpy.context.scene.objects if "scan" in obj]
    kept = ("data", "layers", "keys", "groups", "place", "modifiers")
    return {obj.name: [scene.described(obj)[key] for key in kept] for obj in own}


class ArtistsDay(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        bpy.ops.wm.read_homefile(use_empty=True)
        self.folder, self.numbers = tempfile.TemporaryDirectory(), itertools.count()
        for name, (points, faces) in SCANS.items():
            scene.add_mesh(points, faces, name=name)["scan"] = name
        self.history = []
        self.push()

    def teardown(self):
        self.folder.cleanup()

    def push(self):
        bpy.ops.ed.undo_push(message="Step")
        self.history.append((sorted(bpy.context.scene.objects.keys()), users_data()))

    def pick(self, number, wanted=lambda obj: "scan" not in obj and obj.data):
        """Select one such object, if there is any."""
        found = [obj for obj in sorted(bpy.context.scene.objects, key=str) if wanted(obj)]
        if not found:
            return None
        found[number % len(found)].hide_set(False)
        return scene.select(found[number % len(found)])

    def press(self, name, **options):
        """One of our buttons, which either works or says why not."""
        before, data, sources = scene.snapshot(), users_data(), scans()
        # The deviation map is a view, and Hide Deviation or a refit removes it.
        objects = {o.name for o in bpy.context.scene.objects if o.get("lspia_role") != "Deviation"}
        try:
            getattr(bpy.ops.lspia, name)(**options)
        except RuntimeError as error:
            assert "Traceback" not in str(error)
            assert scene.snapshot() == before
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        assert scans() == sources
        assert users_data() >= data
        assert set(bpy.context.scene.objects.keys()) >= objects
        self.push()

    @initialize(fit=st.sampled_from(FITS))
    def first_fit(self, fit):
        self.fit(fit)

    @rule(fit=st.sampled_from(FITS))
    def fit(self, fit):
        if self.pick(0, lambda obj: obj.get("scan") == fit[0]):
            self.press(fit[1], **fit[2])

    @rule(number=picks, name=st.sampled_from(ON_A_FIT), in_edit_mode=st.booleans())
    def refit(self, number, name, in_edit_mode):
        if self.pick(number):
            bpy.ops.object.mode_set(mode="EDIT" if in_edit_mode else "OBJECT")
            self.press(name)

    @rule(number=picks, name=st.sampled_from(OTHERS))
    def inspect(self, number, name):
        if self.pick(number):
            path = {"filepath": f"{self.folder.name}/a.step"} if name == "export_step" else {}
            self.press(name, **path)

    @rule(number=picks, name=st.sampled_from(ON_A_CAGE), in_edit_mode=st.booleans())
    def use_cage(self, number, name, in_edit_mode):
        if self.pick(number):
            bpy.ops.object.mode_set(mode="EDIT" if in_edit_mode else "OBJECT")
            self.press(name, **({"fineness": 0.1} if name == "make_mesh" else {}))

    @rule(number=picks, additions=st.sets(st.sampled_from(ADDITIONS), min_size=1))
    def add(self, number, additions):
        obj = self.pick(number)
        for addition in sorted(additions) if obj else ():
            name = f"{MINE}{next(self.numbers)}"
            if addition == "group" and obj.type in ("MESH", "LATTICE"):
                obj.vertex_groups.new(name=name).add([0], 0.5, "REPLACE")
            elif addition in ("shape key", "keyframe") and len(scene.points_of(obj.data)):
                key = obj.shape_key_add(name=name)
                key.data[0].co.z += 0.1
                if addition == "keyframe":
                    key.keyframe_insert("value")
            elif addition == "uv map" and obj.type == "MESH":
                obj.data.uv_layers.new(name=name)
            elif addition == "material" and obj.type != "LATTICE":
                obj.data.materials.append(bpy.data.materials.new(name))
            elif addition == "modifier":
                obj.modifiers.new(name, "CAST")
            elif addition == "property":
                obj.data[name] = 1
            elif addition == "child":
                bpy.context.scene.collection.objects.link(child := bpy.data.objects.new(name, None))
                child.parent = obj
        self.push()

    @rule(number=picks, how=st.sampled_from(["move", "subdivide", "delete all"]))
    def edit(self, number, how):
        if obj := self.pick(number):
            own = getattr(bpy.ops, {"SURFACE": "curve"}.get(obj.type, obj.type.lower()))
            bpy.ops.object.mode_set(mode="EDIT")
            own.select_all(action="SELECT")
            if how == "move" or obj.type == "LATTICE":
                own.select_random(ratio=0.3)
                bpy.ops.transform.translate(value=(0, 0, 0.1))
            else:
                own.subdivide() if how == "subdivide" else own.delete(type="VERT")
            bpy.ops.object.mode_set(mode="OBJECT")
            self.push()

    @rule(number=picks, how=st.sampled_from(["move", "flatten", "apply", "origin", "unparent"]))
    def transform(self, number, how):
        if obj := self.pick(number, lambda obj: obj.data):
            with suppress(RuntimeError):  # Blender refuses some, such as on shared data
                if how == "move":
                    obj.location.x, obj.rotation_euler.z = obj.location.x + 2, 0.4
                elif how == "flatten":
                    obj.scale.z = 0
                elif how == "apply":
                    bpy.ops.object.transform_apply()
                elif how == "origin":
                    bpy.ops.object.origin_set(type="ORIGIN_GEOMETRY")
                else:
                    bpy.ops.object.parent_clear(type="CLEAR_KEEP_TRANSFORM")
            self.push()

    @rule(number=picks, kind=st.sampled_from(["MESH", "CURVE"]))
    def convert(self, number, kind):
        if self.pick(number):
            with suppress(RuntimeError):
                bpy.ops.object.convert(target=kind)
            self.push()

    @rule(number=picks, linked=st.booleans(), with_children=st.booleans())
    def duplicate(self, number, linked, with_children):
        if obj := self.pick(number):
            scene.select(*(obj.children if with_children else ()), obj)
            bpy.ops.object.duplicate(linked=linked)
            self.push()

    @rule(first=picks, second=picks)
    def join(self, first, second):
        one = self.pick(first)
        other = one and self.pick(second, lambda o: o.type == one.type and "scan" not in o)
        if other and other != one:
            scene.select(one, other)
            with suppress(RuntimeError):
                bpy.ops.object.join()
            self.push()

    @rule(number=picks)
    def rename(self, number):
        if obj := self.pick(number, lambda obj: obj.data):
            obj.name = obj.data.name = f"Renamed {next(self.numbers)}"
            self.push()

    @rule(number=picks)
    def delete(self, number):
        if self.pick(number, lambda obj: True):
            bpy.ops.object.delete()
            self.push()

    @precondition(lambda self: len(self.history) > 1)
    @rule()
    def undo(self):
        bpy.ops.ed.undo()
        self.history.pop()
        assert (sorted(bpy.context.scene.objects.keys()), users_data()) == self.history[-1]

    @rule()
    def save_and_reopen(self):
        path, then = str(Path(self.folder.name, "day.blend")), self.history[-1]
        bpy.ops.wm.save_as_mainfile(filepath=path)
        bpy.ops.wm.open_mainfile(filepath=path)
        self.history = []
        self.push()
        assert self.history == [then]

    @invariant()
    def nothing_is_left_over(self):
        assert not [obj.name for obj in bpy.data.objects if obj.name.startswith("LSPIA")]
        assert len(bpy.data.scenes) == 1
        for obj in bpy.context.scene.objects:
            assert np.isfinite(obj.matrix_basis).all()


def test_an_artists_day():
    run_state_machine_as_test(
        ArtistsDay, settings=settings(max_examples=20, stateful_step_count=25)
    )

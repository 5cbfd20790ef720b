"""The declarations agree with what is made from them."""

import inspect

import pytest

import lspia_addon
from lspia_addon.cli.flags import settings_of
from lspia_addon.cli.parser import make_parser
from lspia_addon.settings import SETTINGS, completed, pipeline_options

KINDS = ("curve", "surface", "solid", "part", "image")


@pytest.mark.parametrize("kind", KINDS)
def test_a_keywords_default_is_its_settings(kind):
    keywords = inspect.signature(getattr(lspia_addon, f"fit_{kind}")).parameters
    options = pipeline_options(kind, completed(kind, {}))
    if kind != "part":  # it has no smoothing
        assert options.pop("smoothing") == 1  # which None means as a keyword
    assert options == {name: keywords[name].default for name in options}


@pytest.mark.parametrize("kind", KINDS)
def test_no_flag_means_every_default(kind):
    args = make_parser().parse_args(["fit", kind, "in", "-o", "out"])
    assert settings_of(args, 1) == completed(kind, {})


def test_an_images_flags():
    line = "fit image in -o out --control 8x6 --size 40 --tolerance 5% --relief 1 --keep-known"
    values = settings_of(make_parser().parse_args(line.split()), 1)
    assert (values["size"], values["relief"], values["keep_known"]) == ((40, 40), 1, True)
    options = pipeline_options("image", values)
    assert (options["control"], options["tolerance"]) == ((6, 8), 0.05)


def test_a_new_setting_has_one_name():
    """Only those that were released before this rule are spelled in several ways."""
    released = {"smoothness", "closed", "count", "layout_type", "keep_holes", "bind_scan"}
    released |= {"make_cage", "make_t_mesh", "make_boundary"}
    for own in SETTINGS.values():
        for name in own.keys() - released:
            start = "--no-" if own[name].default is True else "--"
            assert own[name].flag in (None, start + name.replace("_", "-"))
            assert own[name].keyword in (None, name)

import re

import pytest
import scene

from lspia_addon import Report, __all__
from lspia_addon.cli.main import main


@pytest.mark.parametrize("page", ["python.md", "operators.md", "parts.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (scene.ROOT / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def test_the_reference_names_everything_that_is_public(capsys):
    import bpy

    def missing(page, names):
        text = (scene.ROOT / "docs" / page).read_text()
        return [
            name for name in names if not re.search(rf"`[^`\n]*(?<![\w-]){name}(?![\w-])", text)
        ]

    assert missing("python.md", [*__all__, *Report.__dataclass_fields__]) == []
    for name in dir(bpy.ops.lspia):
        own = [
            p.identifier
            for p in getattr(bpy.ops.lspia, name).get_rna_type().properties
            if not p.is_hidden
        ]
        assert missing("operators.md", [name, *own[1:]]) == []
    for kind in ("curve", "surface", "solid", "part", "image"):
        main(["fit", kind, "--help"])
        assert (
            missing("command-line.md", set(re.findall(r"--[a-z-]+[a-z]", capsys.readouterr().out)))
            == []
        )


def test_every_link_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}

    docs, linked = scene.ROOT / "docs", set()
    for page in (scene.ROOT / "README.md", *docs.glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / name if name else page
            assert path.is_file(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(path), f"{page.name} links to {name}#{anchor}"
            linked.add(path.resolve())
    assert {path.resolve() for path in docs.rglob("*.*")} <= linked

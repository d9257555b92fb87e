"""The manual's examples run, and its links lead somewhere."""

import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import plmm_dask as plmm
from plmm_dask.cli.parser import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """The code blocks of a page, but for those marked as not run."""
    pattern = rf"(<!-- not run: .+ -->\n)?```{language}\n((?s:.*?))```"
    return [code for skipped, code in re.findall(pattern, page.read_text("utf-8")) if not skipped]


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plmm.convert(plmm.synthetic.scene((32, 40), n_endmembers=3)["cube"], "scene.zarr")
    names = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    plt.close("all")
    assert names["plmm"] is plmm


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_resolve(page, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^plmm .*", "".join(blocks(page, "sh")).replace("\\\n", " "), re.M):
        for name in re.findall(r" @(\S+)", line):
            Path(name).write_text("{}")
        assert build_parser().parse_args(shlex.split(line, comments=True)[1:]).run
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text("utf-8")
    names = set(plmm.__all__) - {"__version__"}
    for module in (plmm.plot, plmm.synthetic, plmm.metrics, plmm.baselines):
        names |= set(module.__all__)
    names |= set(inspect.signature(plmm.unmix).parameters) - {"cube", "open_options"}
    assert {name for name in names if not re.search(rf"`{name}\b", text)} == set()

"""The manual's first examples run, and its pages agree with the product and with each other."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import plmm_dask as plmm
from benchmarks.accuracy.markdown import abridged, table
from plmm_dask.cli.parser import build_parser
from tests.manual import DOCS, ROOT, blocks, commands, follow

README = ROOT / "README.md"
PAGES = [README, ROOT / "notebooks/README.md", *sorted(DOCS.rglob("*.md"))]
FIRST = [README, DOCS / "start.md"]


@pytest.mark.parametrize("page", FIRST, ids=lambda page: page.name)
@pytest.mark.slow
def test_first_examples_run_as_pasted_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(page)
    assert (
        plmm.metrics.asam(plmm.open_result("result.zarr").endmembers, plmm.synthetic.spectra()) < 2
    )
    assert Path("maps/abundances.tif").exists()
    assert Path("report.html").exists()


def test_python_stands_only_where_a_test_runs_it():
    with_python = {page for page in PAGES if "python" in dict(blocks(page))}
    assert with_python == {*FIRST, *DOCS.glob("recipes/*.md")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_commands_parse_and_links_resolve_in_the_repository(page):
    for language, code in blocks(page):
        for arguments in commands(code) if language == "sh" else ():
            assert build_parser().parse_args(arguments).run
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_reference_holds_the_public_names_and_no_others():
    listed = re.findall(
        r"^\.\. auto\w+:: (?:plmm_dask\.)?(\w+)", (DOCS / "api.md").read_text(), re.M
    )
    assert sorted(listed) == sorted(set(plmm.__all__) - {"__version__"})


def test_the_readmes_accuracy_is_that_of_the_tables():
    def row(start):
        text = (DOCS / "accuracy.md").read_text("utf-8")
        return [
            [cell.split()[0] for cell in line.split("|")[2:-1] if cell.strip()]
            for line in text.splitlines()
            if line.startswith(f"| {start} |")
        ]

    mesma, blind = row("The `mesma` package"), row('**`variability="learned"`**')[0]
    fcls, vca = row("FCLS on all 75 spectra, summed by class")[0], row("VCA/FCLS")[0]
    measured = [row("**`classes=`**")[0][0], mesma[0][0], fcls[0]]
    measured += np.ravel([row('**`"learned"`**')[0], mesma[1]], "F").tolist()
    measured += [blind[2], vca[2], blind[5], vca[5]]
    headlines = README.read_text("utf-8").split("| Scene and measure")[1].split("\n\n")[0]
    assert re.findall(r"\d+\.\d+", headlines) == measured


def test_long_tables_are_abridged_for_the_manual():
    rows = [["Maps: blobs", 1], ["K: 3", 2], ["SNR: 20 dB", 3]]
    whole, short = ("\n".join(table(["", "Scenes"], part)) for part in (rows, rows[1:2]))
    assert abridged("other_generators", whole) == short
    assert abridged("counts", whole) == whole
    first = f"{whole}\n**One case**\n\n{short}"
    assert abridged("synthetic", f"{first}\n**Another**\n\n{short}") == first


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == plmm.__version__

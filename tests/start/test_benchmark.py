import sys

from benchmarks.accuracy import __main__ as command


def test_writing_replaces_one_table_and_keeps_the_rest_of_the_page(tmp_path, monkeypatch):
    rest = "<!-- end -->\n## Next\n<!-- other -->\nkept\n<!-- end -->\n"
    page = tmp_path / "page.md"
    page.write_text(f"# Title\n<!-- counts -->\n{rest}")
    (tmp_path / "spectra").mkdir()
    monkeypatch.setattr(command, "PAGE", page)
    monkeypatch.setattr(command, "EXPERIMENTS", {"counts": lambda data, seeds: [f"{len(seeds)}"]})
    for seeds in ("2", "3"):
        monkeypatch.setattr(sys, "argv", ["", "--data", str(tmp_path), "--seeds", seeds, "--write"])
        command.main()
        assert page.read_text() == f"# Title\n<!-- counts -->\n\n{seeds}\n{rest}"

"""Folders stay small enough to serve as tables of contents. import-linter holds the layers."""

from pathlib import Path

import plmm_dask

PACKAGE = Path(plmm_dask.__file__).parent


def test_few_loose_modules_and_no_crowded_folder():
    assert len(list(PACKAGE.glob("*.py"))) <= 8
    sizes = {
        init.parent: len(list(init.parent.glob("*.py"))) for init in PACKAGE.rglob("__init__.py")
    }
    assert {folder: size for folder, size in sizes.items() if size > 18} == {}

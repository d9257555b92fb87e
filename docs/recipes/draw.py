"""Draw the recipes' pictures by running their own code: `python -m docs.recipes.draw`.

`PLMM_TEST_DATA` names the folder of real files. A page's figures go, in order, to the files that
its images link to.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from tests.manual import blocks
from tests.recipe_files import lay_out

DOTS_PER_INCH = 100


def pictures(page: Path) -> list[Path]:
    return [
        page.parent / link for link in re.findall(r"!\[.*?\]\((.*?)\)", page.read_text("utf-8"))
    ]


def draw(page: Path, data: Path) -> None:
    plt.close("all")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lay_out(data, page.stem)
        exec("".join(code for language, code in blocks(page) if language == "python"), {})
    for number, path in zip(plt.get_fignums(), pictures(page), strict=True):
        plt.figure(number).savefig(full := io.BytesIO(), dpi=DOTS_PER_INCH)
        plt.close(number)
        path.parent.mkdir(exist_ok=True)
        # In 256 colours, since every version of it stays in the repository.
        small = Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        small.save(path, optimize=True)


if __name__ == "__main__":
    data = os.environ.get("PLMM_TEST_DATA") or sys.exit("Set PLMM_TEST_DATA to the real files.")
    plt.switch_backend("agg")
    for page in filter(pictures, sorted(Path(__file__).resolve().parent.glob("*.md"))):
        print(page.name, flush=True)
        draw(page, Path(data).resolve())

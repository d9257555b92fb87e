"""Reading the manual's pages, and following them as a user would."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt

from plmm_dask.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def blocks(page):
    """The language and the text of each code block."""
    return re.findall(r"^```(\S*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(code):
    """The arguments of each ``plmm`` command in a shell block."""
    lines = re.findall(r"^plmm .*", code.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True)[1:] for line in lines]


def follow(page):
    """Run a page's Python and its commands in order, in this folder. Returns Python's names."""
    names = {"__name__": "example"}
    try:
        for language, code in blocks(page):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            for arguments in commands(code) if language == "sh" else ():
                assert main(arguments) == 0, arguments
    finally:
        plt.close("all")
    return names

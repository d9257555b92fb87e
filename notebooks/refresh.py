"""Run each notebook in an empty folder, and store its outputs in it: `make notebooks`."""

import base64
import io
import os
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image


def execute(notebook, folder):
    """Fill in the outputs, from a new kernel that works in ``folder``."""
    # With no folder of kernels to search, "python3" is the running interpreter.
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels, ip="127.0.0.1")
    client = NotebookClient(notebook, manager, resources={"metadata": {"path": str(folder)}})
    client.record_timing, client.coalesce_streams = False, True
    client.execute(cleanup_kc=True, env={**os.environ, "IPYTHONDIR": str(folder / ".ipython")})


def shrink(picture):
    """The same PNG in 256 colours, since every version of it stays in the repository."""
    image, small = Image.open(io.BytesIO(base64.b64decode(picture))), io.BytesIO()
    image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        small, "png", optimize=True
    )
    return base64.b64encode(small.getvalue()).decode()


def refresh(path):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        execute(notebook, folder)
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", ())):
            if "image/png" in data:
                data["image/png"] = shrink(data["image/png"])
    notebook.metadata.language_info = {"name": "python"}
    text = nbformat.writes(notebook).replace(f"{folder}/", "")
    path.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        print(path.name, flush=True)
        refresh(path)

"""Run each notebook in an empty folder, and store its outputs in it: `make notebooks`."""

import os
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient


def execute(notebook, folder):
    """Fill in the outputs, from a new kernel that works in ``folder``."""
    # With no folder of kernels to search, "python3" is the running interpreter.
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels, ip="127.0.0.1")
    client = NotebookClient(notebook, manager, resources={"metadata": {"path": str(folder)}})
    client.record_timing, client.coalesce_streams = False, True
    client.execute(cleanup_kc=True, env={**os.environ, "IPYTHONDIR": str(folder / ".ipython")})


def refresh(path):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        execute(notebook, folder)
    notebook.metadata.language_info = {"name": "python"}
    text = nbformat.writes(notebook).replace(f"{folder}/", "")
    path.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        print(path.name, flush=True)
        refresh(path)

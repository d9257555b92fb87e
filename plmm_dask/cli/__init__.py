"""The ``plmm`` command. Dask and Numba load only once the arguments are understood."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ..errors import PLMMError, PLMMWarning
from .parser import build_parser
from .terminal import say

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    args = build_parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("always", PLMMWarning)
        warnings.showwarning = _show_warning
        try:
            module, function = args.run.split(".")
            getattr(import_module(f".{module}", __name__), function)(args)
        except KeyboardInterrupt:
            resume = " The same command resumes." if getattr(args, "checkpoint", None) else ""
            say(f"\nplmm: interrupted.{resume}", file=sys.stderr)
            return INTERRUPTED
        except (PLMMError, OSError) as error:
            say(f"plmm: error: {error}", file=sys.stderr)
            return 1
        except MemoryError:
            cure = "Use fewer workers or a smaller --tile, or a machine with more."
            say(f"plmm: error: The memory ran out. {cure}", file=sys.stderr)
            return 1
    return 0


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"plmm: warning: {message}", file=sys.stderr)

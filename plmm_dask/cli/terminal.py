"""Printing text that came from users' files."""

import re
import sys
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(*lines: object, file: TextIO | None = None) -> None:
    """Print lines that cannot steer the terminal, with escapes for what its encoding lacks."""
    stream = file or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = _CONTROL.sub(" ", "\n".join(map(str, lines)))
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)

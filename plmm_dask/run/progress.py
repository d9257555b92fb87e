"""Telling the user how a run goes: in the log, and in a terminal, a notebook or a callback."""

import logging
import sys
import time
from collections.abc import Callable

from ..errors import InputError

logger = logging.getLogger("plmm_dask")

Listener = Callable[[int, float, float], object]

_REDRAW_SECONDS = 0.1


class Progress:
    """Keeps a run's notes and warnings, and shows them and its iterations where wanted.

    ``show`` is True, False, None to show only in a terminal or a notebook, or a function that gets
    each iteration's number, J and seconds.
    """

    def __init__(self, show: bool | Listener | None) -> None:
        if not (show is None or isinstance(show, bool) or callable(show)):
            raise InputError(f"progress must be True, False, None or a function, not {show!r}.")
        notebook = "ipykernel" in sys.modules
        # Notebooks paint standard error red.
        self._stream = sys.stdout if notebook else sys.stderr
        self._live = notebook or (self._stream is not None and self._stream.isatty())
        self._shown = self._live if show is None else show is True
        self._listener = show if callable(show) else None
        self._started = time.monotonic()
        self._line, self._drawn = "", 0.0
        self.notes: list[str] = []
        self.warnings: list[str] = []

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.monotonic() - self._started

    def say(self, text: str) -> None:
        """Tell of something that matters only while the run lasts."""
        logger.info("%s", text)
        self.end_line()
        self._write(f"{text}\n")

    def note(self, *texts: str) -> None:
        """Tell of something that the result should remember."""
        for text in texts:
            if text not in self.notes:
                self.notes.append(text)
                self.say(text)

    def iteration(self, number: int, objective: float) -> None:
        """Report J after an iteration."""
        line = f"iteration {number:4d}   J = {objective:<12.6g} {self.seconds:8.1f} s"
        logger.debug("%s", line)
        if self._listener is not None:
            self._listener(number, objective, self.seconds)
        if not self._live:
            self._write(f"{line}\n")
            return
        self._line = line
        if time.monotonic() - self._drawn >= _REDRAW_SECONDS:
            self._drawn = time.monotonic()
            self._write(f"\r{line}")

    def end_line(self) -> None:
        """Leave the last iteration standing."""
        if self._line:
            self._write(f"\r{self._line}\n")
            self._line = ""

    def _write(self, text: str) -> None:
        if self._shown:
            print(text, end="", file=self._stream, flush=True)

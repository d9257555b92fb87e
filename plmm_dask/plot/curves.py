"""Pictures of spectra, and of the objective."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from ..errors import InputError
from ..library.spectra_array import display_names
from ..start.corners.counting import ENOUGH, MARGIN
from . import canvas, shrink
from .band_axis import BandAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..result.data import ResultData

PANEL = (3.0, 2.1)
SINGLE = (8.0, 4.0)
MOST_PARTS = 5


def endmembers(
    result: ResultData,
    *,
    axes: Any = None,
    together: bool = False,
    spread: bool = True,
    start: bool = True,
) -> Figure:
    """The endmembers, each with the spread of its variability and the spectrum it started from.

    Parameters
    ----------
    axes : Axes or sequence of Axes, optional
        One for each endmember, or a single one for all.
    together : bool
        Draw all in one panel, with their names in a legend.
    spread : bool
        Shade the mean ± 2 standard deviations of M + dM over the pixels, each weighted by its
        abundance of that endmember. This reads the cube, and is left out if the cube is gone.
    start : bool
        Draw the start of the run as a thin line.
    """
    spectra = result.endmembers
    names, axis, values = display_names(spectra), BandAxis(spectra), spectra.values
    together = together or (axes is not None and np.size(axes) == 1)
    count = 1 if together else len(names)
    columns = canvas.columns_for(count, PANEL, 12.0)
    size = (columns * PANEL[0] + 0.6, math.ceil(count / columns) * PANEL[1] + 0.9)
    if spread := spread and result.has_cube:
        arrays = da.asarray(result.variability.data), da.asarray(result.abundances.data)
        mean, deviation = shrink.spread(*arrays)
        low, high = np.maximum(values + mean - 2 * deviation, 0), values + mean + 2 * deviation
    figure, panels = canvas.panels(
        axes, count, columns, SINGLE if together else size, sharex=True, sharey=True
    )
    lines, keys = [], {}
    for k, name in enumerate(names):
        ax, style = panels[0 if together else k], canvas.line_style(k if together else 0)
        lines.append(axis.line(ax, values[:, k], linewidth=1.5, zorder=3, **style))
        if spread:
            shade = {"color": style["color"], "alpha": 0.15 if together else 0.25, "linewidth": 0}
            keys["variability (± 2 s.d.)"] = ax.fill_between(
                axis.x, axis.y(low[:, k]), axis.y(high[:, k]), **shade
            )
        if start:
            look = (
                {"color": style["color"], "alpha": 0.6}
                if together
                else {"color": canvas.COLORS[1], "dashes": (4, 4)}
            )
            first = result.initial_endmembers.values[:, k]
            keys["start"] = axis.line(
                ax, first, linewidth=0.6 if together else 0.8, zorder=4, **look
            )
        if not together:
            canvas.title(ax, name, 34)
    units = "normalised value" if result.brightness is not None else "value"
    canvas.label_edges(panels, columns if axes is None else None, axis.label, units)
    for ax in panels:
        tidy(ax)
    if together:
        labels = [canvas.shortened(name, 28) for name in names]
        grey = [_in_grey(key) for key in keys]
        legend(panels[0], [*lines, *grey], [*labels, *keys], outside=axes is None)
    elif axes is None:
        handles, labels = [lines[0], *keys.values()], ["endmember", *keys]
        canvas.legend(figure, handles, labels, loc="outside upper center", ncols=3)
    else:
        canvas.legend(panels[0], [lines[0], *keys.values()], ["endmember", *keys])
    return figure


def modes(result: ResultData, *, axes: Any = None) -> Figure:
    """How each material varies: one standard deviation along each of its modes.

    Only a result of ``variability="learned"`` has modes. ``axes`` are one for each endmember.
    """
    found, spectra = learned(result.modes), result.endmembers
    names, axis = display_names(spectra), BandAxis(spectra)
    columns = canvas.columns_for(len(names), PANEL, 12.0)
    size = (columns * PANEL[0] + 0.6, math.ceil(len(names) / columns) * PANEL[1] + 0.9)
    figure, panels = canvas.panels(axes, len(names), columns, size, sharex=True)
    for k, (ax, name) in enumerate(zip(panels, names, strict=True)):
        ax.axhline(0, color="0.6", linewidth=0.6)
        lines = [
            axis.line(ax, mode, linewidth=1.2, **canvas.line_style(j))
            for j, mode in enumerate(found.values[:, k].T)
        ]
        canvas.title(ax, name, 34)
        tidy(ax)
    canvas.label_edges(panels, columns if axes is None else None, axis.label, "change of value")
    for ax in panels:
        ax.tick_params(labelleft=True)
    labels = found["mode"].values.tolist()
    if axes is None:
        canvas.legend(figure, lines, labels, loc="outside upper center", ncols=len(labels))
    else:
        canvas.legend(panels[0], lines, labels)
    return figure


def learned(array: xr.DataArray | None) -> xr.DataArray:
    """An array that only the learned model has."""
    if array is None:
        raise InputError('This result has no modes: that takes variability="learned".')
    return array


def pixel(result: ResultData, row: int, column: int, *, ax: Axes | None = None) -> Figure:
    """One pixel's spectrum with its fit, and what its main materials add to that.

    ``row`` and ``column`` are its position along y and x, counted from 0.
    """
    height, width = result.abundances.sizes["y"], result.abundances.sizes["x"]
    whole = all(isinstance(index, int | np.integer) for index in (row, column))
    if not (whole and -height <= row < height and -width <= column < width):
        raise InputError(
            f"There is no pixel at row {row}, column {column}: the scene has {height} rows and "
            f"{width} columns, counted from 0."
        )
    arrays = [result.cube, result.abundances, result.variability]
    arrays += [] if result.brightness is None else [result.brightness]
    observed, shares, change, *scale = dask.compute(*(a.isel(y=row, x=column).data for a in arrays))
    if not np.isfinite(shares).all():
        raise InputError(f"The pixel at row {row}, column {column} is masked, so it has no fit.")
    weights = shares * (scale[0] if scale else 1)
    parts = (result.endmembers.values + change) * weights
    fit = parts.sum(axis=1)
    axis, names = BandAxis(result.endmembers), display_names(result.endmembers)
    own = ax is None
    figure, (ax,) = canvas.panels(ax, 1, 1, SINGLE)
    labels = ["observed", "fit", "fit without variability"]
    handles = [
        axis.line(ax, observed, color="0.72", linewidth=3.5),
        axis.line(ax, fit, color="black", linewidth=1, zorder=4),
        axis.line(ax, result.endmembers.values @ weights, color="0.25", linewidth=1, ls=":"),
    ]
    for rank, k in enumerate(np.argsort(-shares)[:MOST_PARTS]):
        if shares[k] >= 0.005:
            style = canvas.line_style(k if len(names) < len(canvas.COLORS) else rank)
            handles.append(axis.line(ax, parts[:, k], linewidth=1.1, **style))
            labels.append(f"{canvas.shortened(names[k], 24)}: {100 * shares[k]:.0f} %")
    error = np.sqrt(np.mean((observed - fit) ** 2))
    canvas.title(ax, f"row {row % height}, column {column % width}: RMSE {error:.3g}")
    canvas.label_edges([ax], None, axis.label, "value")
    tidy(ax)
    legend(ax, handles, labels, outside=own)
    return figure


def objective(result: ResultData, *, ax: Axes | None = None) -> Figure:
    """The objective J by iteration; iteration 0 is the start."""
    values = np.asarray(result.objective)
    figure, (ax,) = canvas.panels(ax, 1, 1, (5.2, 3.4))
    marker = "o" if len(values) <= 40 else ""
    ax.plot(values, color=canvas.COLORS[0], marker=marker, markersize=3.5, linewidth=1.5)
    if values.min() > 0 and (span := values.max() / values.min()) > 5:
        ticker = canvas.matplotlib("ticker")
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if span < 300 else (1,)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    canvas.title(ax, ending(result))
    canvas.label_edges([ax], None, "iteration", "objective J")
    tidy(ax)
    return figure


def endmember_count(result: ResultData, *, axes: Any = None) -> Figure:
    """The evidence for an estimated K: what K materials leave, and the merit of the K-th.

    ``axes`` are two.
    """
    if (found := result._contents.record.counts) is None:
        raise InputError("This result's K was given. Leave n_endmembers out to have it estimated.")
    counts, chosen = np.arange(len(found["merits"])) + 2, result.endmembers.sizes["endmember"]
    figure, (left, right) = canvas.panels(axes, 2, 2, (8.0, 3.2))
    left.plot(counts, 100 * np.array(found["residuals"]), "o-", color=canvas.COLORS[0], ms=4)
    left.axvline(chosen, color="0.5", linewidth=0.8, linestyle=":")
    left.set_ylim(bottom=0)
    right.axhspan(ENOUGH / MARGIN, ENOUGH * MARGIN, color="0.9", linewidth=0)
    right.axhline(ENOUGH, color="0.4", linewidth=0.8)
    right.bar(
        counts,
        found["merits"],
        color=[canvas.COLORS[0] if k <= chosen else "0.6" for k in counts],
        zorder=3,
    )
    canvas.title(left, f"K = {chosen} was chosen")
    canvas.title(right, "the last above the line; grey is unclear")
    for ax, label in ((left, "residual, % of the signal"), (right, "merit of the K-th material")):
        canvas.label_edges([ax], None, "number of materials, K", label)
        tidy(ax)
    return figure


def ending(result: ResultData) -> str:
    """How the run stopped, such as "converged in 5 iterations"."""
    count = len(result.objective) - 1
    steps = f"{count} iteration{'' if count == 1 else 's'}"
    if result.converged:
        return f"converged in {steps}"
    return f"{steps}, as asked" if result.settings["tol"] == 0 else f"not converged after {steps}"


def _in_grey(key: str) -> Any:
    """A legend's key for a kind of mark that each endmember has in its own colour."""
    if key == "start":
        return canvas.matplotlib("lines").Line2D([], [], color="0.4", linewidth=0.6)
    return canvas.matplotlib("patches").Patch(color="0.85", linewidth=0)


def tidy(ax: Axes) -> None:
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)


def legend(ax: Axes, handles: list[Any], labels: list[str], outside: bool) -> None:
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if outside else {}
    canvas.legend(ax, handles, labels, ncols=math.ceil(len(labels) / 18), **place)

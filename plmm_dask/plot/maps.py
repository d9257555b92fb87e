"""Pictures in the plane of the scene."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import InputError
from ..io.cube import open_cube
from ..library.spectra_array import along_bands, display_names
from . import canvas
from .curves import learned
from .frame import Frame
from .shrink import coarsen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..result.data import ResultData

PIXELS = 1024
"""The longest side of a single map, in values fetched; panels of a grid get fewer."""
COLOR_INFRARED = (860.0, 650.0, 550.0)
PAGE_WIDTH = 12.0


def abundances(result: ResultData, *, axes: Any = None, cmap: Any = "viridis") -> Figure:
    """One map of each endmember's abundance, all on the scale from 0 to 1.

    ``axes``, if given, are one for each endmember.
    """
    return _maps(result.abundances, "abundance", axes, cmap, 1.0)


def variability_energy(
    result: ResultData, *, axes: Any = None, cmap: Any = "plasma", vmax: float | None = None
) -> Figure:
    """One map of each endmember's variability energy, ‖dm‖ / √L, all on one scale.

    ``axes``, if given, are one for each endmember. ``vmax`` is the top of the scale; by default a
    few outliers lie above it.
    """
    return _maps(result.variability_energy, "variability energy", axes, cmap, vmax)


def rmse(
    result: ResultData, *, ax: Axes | None = None, cmap: Any = "cividis", vmax: float | None = None
) -> Figure:
    """The map of each pixel's root-mean-square residual, in the cube's units.

    The parameters are those of `variability_energy`, with a single ``ax``.
    """
    return _maps(result.rmse, "RMSE", ax, cmap, vmax)


def linear_rmse(
    result: ResultData, *, ax: Axes | None = None, cmap: Any = "cividis", vmax: float | None = None
) -> Figure:
    """The map of what the endmembers leave unexplained before any variability. See `rmse`."""
    return _maps(result.linear_rmse, "RMSE without variability", ax, cmap, vmax)


def uncertainty(
    result: ResultData, *, axes: Any = None, cmap: Any = "magma", vmax: float | None = None
) -> Figure:
    """One map of each abundance's standard deviation. See `variability_energy`."""
    return _maps(result.uncertainty, "standard deviation of the abundance", axes, cmap, vmax)


def mode_scores(
    result: ResultData,
    mode: int | str | None = None,
    *,
    axes: Any = None,
    cmap: Any = "RdBu_r",
    least: float = 0.25,
) -> Figure:
    """Where each material varies along its `modes`, in standard deviations.

    Parameters
    ----------
    mode : int or str, optional
        A position or a label, such as ``"shape 1"``. By default brightness and the first shape.
    axes : sequence of Axes, optional
        One for each mode and endmember.
    least : float
        A pixel is left grey where it holds less of the material, and so says little about it.
    """
    scores = learned(result.mode_scores)
    labels = scores["mode"].values.tolist()
    if mode is not None and mode not in (*labels, *range(len(labels))):
        raise InputError(f"mode must be one of {', '.join(map(repr, labels))}, or its position.")
    shown = labels[:2] if mode is None else [mode if isinstance(mode, str) else labels[mode]]
    names, present = display_names(scores), result.abundances >= least
    panels = xr.concat([scores.sel(mode=m, drop=True).where(present) for m in shown], "endmember")
    titles = [f"{name}: {label}" for label in shown for name in names]
    panels = panels.assign_coords(endmember=titles)
    return _maps(panels, "score, in standard deviations", axes, cmap, 3.0, -3.0, len(names))


def brightness(
    result: ResultData, *, ax: Axes | None = None, cmap: Any = "cividis", vmax: float | None = None
) -> Figure:
    """The map of each pixel's scale, for a run with ``normalize="brightness"``.

    Its colour scale starts at the darkest pixel. The parameters are those of `rmse`.
    """
    if result.brightness is None:
        raise InputError('This result has no brightness map: that takes normalize="brightness".')
    return _maps(result.brightness, "brightness", ax, cmap, vmax, None)


def false_color(
    cube: Any,
    *,
    ax: Axes | None = None,
    wavelengths: Sequence[float] | None = None,
    bands: Sequence[Any] | None = None,
) -> Figure:
    """Three bands as red, green and blue, each stretched from its 2nd to its 98th percentile.

    Parameters
    ----------
    cube : Result, or anything that `open_cube` takes
    wavelengths : three floats, optional
        In nm; the nearest bands are shown. By default 860, 650 and 550, in which vegetation is
        red, or three bands spread over the spectrum if the cube lacks those.
    bands : three labels of the ``band`` coordinate, optional
        Instead of ``wavelengths``.
    """
    cube = cube.cube if hasattr(cube, "has_cube") else open_cube(cube)
    for _ in range(8):
        shown = cube.isel(band=three_bands(cube, wavelengths, bands))
        image, cell = coarsen(da.asarray(shown.data), PIXELS)
        dead = shown["band"].values[~np.isfinite(image).any(axis=(0, 1))]
        if len(dead) == 0 or bands is not None or cube.sizes["band"] <= len(dead):
            break
        cube = cube.drop_sel(band=np.unique(dead))
    frame = Frame.of(cube)
    figure, (ax,) = canvas.panels(ax, 1, 1, _figure_size(frame, 1, 1, 0))
    frame.draw(ax, _stretched(image), cell)
    canvas.label_edges([ax], None, *frame.axis_labels)
    centres = along_bands(shown, "wavelength")
    if centres is None:
        canvas.title(ax, "RGB: bands " + ", ".join(map(str, shown["band"].values)))
    else:
        canvas.title(ax, "RGB: " + ", ".join(f"{centre:.0f}" for centre in centres) + " nm")
    return figure


def three_bands(
    cube: xr.DataArray, wavelengths: Sequence[float] | None, bands: Sequence[Any] | None
) -> list[int]:
    """The positions of the bands that `false_color` shows as red, green and blue."""
    given = [choice for choice in (wavelengths, bands) if choice is not None]
    if len(given) > 1 or any(np.shape(choice) != (3,) for choice in given):
        raise InputError("Give three wavelengths or three bands: red, green and blue.")
    if bands is not None:
        positions = cube.indexes["band"].get_indexer(list(bands))
        if (positions < 0).any():
            raise InputError(
                f"The cube has no band {bands[positions.argmin()]!r}; it may have been dropped. "
                "Its `band` coordinate lists those that it has."
            )
        return list(positions)
    centres = along_bands(cube, "wavelength")
    if centres is not None:
        wanted = COLOR_INFRARED if wavelengths is None else wavelengths
        distance = np.abs(centres[:, None] - np.asarray(wanted))
        if distance.min(axis=0).max() <= (60 if wavelengths is None else 200):
            return list(distance.argmin(axis=0))
        if wavelengths is not None:
            raise InputError(
                f"The cube has no bands near all of {tuple(wanted)} nm: it spans "
                f"{centres.min():.0f} to {centres.max():.0f} nm."
            )
    elif wavelengths is not None:
        raise InputError("The cube has no wavelengths. Choose by label instead, with bands=.")
    return [int(share * cube.sizes["band"]) for share in (0.75, 0.4, 0.1)]


def _stretched(image: np.ndarray) -> np.ndarray:
    """RGBA, clear where there is no value or the same fill in all three bands."""
    valid = np.isfinite(image).all(axis=2)
    if (varied := valid & (np.ptp(image, axis=2) > 0)).any():
        valid &= varied | (image[..., 0] > 0)
    rgba = np.zeros((*image.shape[:2], 4), dtype=np.float32)
    if valid.any():
        low, high = np.percentile(image[valid], [2, 98], axis=0)
        rgba[valid, :3] = np.clip((image[valid] - low) / np.where(high > low, high - low, 1), 0, 1)
        rgba[valid, 3] = 1
    return rgba


def _panel_size(frame: Frame, count: int) -> tuple[float, float]:
    side = 4.2 if count == 1 else 2.7 if count <= 4 else 2.1
    stretch = max(frame.ratio, 1 / frame.ratio) ** 0.7
    long = min(side * stretch, 8.0 if count <= 4 else 5.8)
    return (long / frame.ratio, long) if frame.ratio > 1 else (long, long * frame.ratio)


def _figure_size(frame: Frame, count: int, columns: int, bar: float) -> tuple[float, float]:
    width, height = _panel_size(frame, count)
    rows = math.ceil(count / columns)
    return max(3.2, columns * (max(width, 1.1) + 0.2) + 0.7 + bar), rows * (height + 0.45) + 0.6


def _maps(
    array: xr.DataArray,
    label: str,
    axes: Any,
    cmap: Any,
    vmax: float | None,
    vmin: float | None = 0.0,
    most_columns: int = 100,
) -> Figure:
    """A ``vmin`` of None is the least value; below 0, the scale diverges and blanks are grey."""
    names = display_names(array) if "endmember" in array.dims else [""]
    frame, count = Frame.of(array), len(names)
    width, _ = size = _panel_size(frame, count)
    columns = canvas.columns_for(count, (max(width, 1.1), size[1]), PAGE_WIDTH)
    columns = min(most_columns, columns) if most_columns > 6 else most_columns
    data = da.asarray(array.transpose("y", "x", ...).data)
    longest = int(PIXELS / count**0.3)
    images, cell = coarsen(data if data.ndim == 3 else data[:, :, None], longest)
    figure, panels = canvas.panels(
        axes, count, columns, _figure_size(frame, count, columns, 1.0), sharex=True, sharey=True
    )
    values = images[np.isfinite(images)]
    if vmax is None:
        vmax = float(np.percentile(values, 99.8) or values.max() or 1) if values.size else 1.0
    low = float(values.min(initial=vmax)) if vmin is None else vmin
    diverging = vmin is not None and vmin < 0
    colors = canvas.matplotlib("cm").ScalarMappable(cmap=cmap).get_cmap()
    colors = colors.with_extremes(bad="0.75" if diverging else "none")
    norm = canvas.matplotlib("colors").Normalize(low if low < vmax else 0, vmax)
    for index, (ax, name) in enumerate(zip(panels, names, strict=True)):
        artist = frame.draw(ax, images[:, :, index], cell, cmap=colors, norm=norm)
        canvas.title(ax, name, int(12 * max(width, 1.1)))
    canvas.label_edges(panels, columns if axes is None else None, *frame.axis_labels)
    over = values.size > 0 and values.max() > vmax * 1.001
    rows = math.ceil(count / columns)
    tall = rows * size[1]
    bar = panels[0].figure.colorbar(
        artist,
        ax=panels,
        extend="both" if diverging else "max" if over else "neither",
        shrink=min(1.0, 4 / tall),
        aspect=min(tall, 4) / 0.16,
        pad=0.15 / (columns * max(width, 1.1)),
    )
    bar.set_label(label, fontsize=canvas.SMALL + 0.5)
    bar.ax.tick_params(labelsize=canvas.SMALL)
    return figure

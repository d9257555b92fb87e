"""Spectra of few bands and of many endmembers."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import plmm_dask as plmm
from plmm_dask import plot
from plmm_dask.show import summary
from tests.unmixed import unmixed

pytestmark = pytest.mark.filterwarnings("error::UserWarning:matplotlib")

LANDSAT = [482.0, 561, 655, 865, 1609, 2201]


def dotted(line):
    """The positions of a line's dots."""
    return [] if line.get_marker() == "None" else line.get_xdata()[line.get_markevery()].tolist()


def spectrum(**coords):
    count = len(next(iter(coords.values())))
    coords = {name: ("band", values) for name, values in coords.items()}
    return xr.DataArray(np.linspace(0.1, 0.5, count)[:, None], coords, ("band", "endmember"))


def test_every_band_of_a_six_band_sensor_shows_in_every_picture():
    cube = plmm.synthetic.scene((20, 20), n_bands=6, feature_size=5).cube
    cube = cube.assign_coords(band=[1, 2, 3, 4, 5, 7], wavelength=("band", LANDSAT))
    result = plmm.unmix(cube, 3, variability="learned")
    figures = [plot.endmembers(result, stacked=stacked) for stacked in (False, True)]
    for figure in (*figures, plot.pixel(result, 3, 3), plot.modes(result)):
        lines = [line for line in figure.axes[0].lines if len(line.get_xdata()) > 2]
        assert lines
        for line in lines:
            assert line.get_xdata().tolist() == dotted(line) == LANDSAT
    (outline,) = figures[0].axes[0].collections[0].get_paths()
    assert set(outline.vertices[:, 0]) == set(LANDSAT)
    assert summary.as_html(result).count("<circle") == 3 * 6


@pytest.mark.parametrize("count", [10, 60])
def test_narrow_bands_keep_their_gaps_and_a_lone_one_shows(count):
    centres = np.r_[400 + 10 * np.arange(count), 1500, 2000 + 10 * np.arange(count)]
    (line,) = plot.endmembers(spectrum(wavelength=centres)).axes[0].lines
    assert np.flatnonzero(np.isnan(line.get_xdata())).tolist() == [count, count + 2]
    assert 1500 in dotted(line)


def test_few_bands_are_drawn_in_order_or_by_name():
    (line,) = plot.endmembers(spectrum(wavelength=[*LANDSAT, 443])).axes[0].lines
    assert line.get_xdata().tolist() == [443, *LANDSAT]
    names = ["blue", "$red", "nir$"]
    figure = plot.endmembers(spectrum(band=names))
    figure.canvas.draw()
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == names


def test_a_dark_endmember_fills_its_panel():
    spectra = xr.concat([spectrum(wavelength=LANDSAT) * scale for scale in (1, 0.01)], "endmember")
    assert np.ptp(plot.endmembers(spectra).axes[1].get_ylim()) < 0.005


@pytest.mark.parametrize("count", [12, 20])
def test_many_in_one_panel_are_stacked_clear_of_each_other_and_named(count):
    names = tuple(f"white roof material (unknown, weathered, wet) {k}" for k in range(count))
    result = unmixed(names=names, count=count)
    figure = plot.endmembers(result, together=True, spread=False, start=False)
    figure.canvas.draw()
    (ax,) = figure.axes
    drawn = np.array([line.get_ydata()[np.isfinite(line.get_xdata())] for line in ax.lines])
    assert (np.diff(drawn, axis=0) < 0).all()
    np.testing.assert_allclose(np.ptp(drawn - result.endmembers.values.T, axis=1), 0, atol=1e-9)
    assert [text.get_text().split()[-1] for text in ax.texts] == list(map(str, range(count)))
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(ax.bbox.x1 - 1 <= box.x0 and box.x1 <= figure.bbox.x1 for box in boxes)
    plain = plot.endmembers(result, together=True, stacked=False, spread=False, start=False)
    assert np.nanmax([line.get_ydata() for line in plain.axes[0].lines]) == result.endmembers.max()


@pytest.mark.parametrize("count", [2, 12, 20])
@pytest.mark.parametrize("layout", ["own", "constrained", None])
@pytest.mark.parametrize(
    "draw",
    [
        lambda result, ax: plot.endmembers(result, axes=ax, together=True, stacked=False),
        lambda result, ax: plot.pixel(result, 9, 20, ax=ax),
        lambda result, ax: plot.dominant(result, ax=ax),
        lambda result, ax: plot.composite(result, ax=ax),
    ],
    ids=["endmembers", "pixel", "dominant", "composite"],
)
def test_legends_cover_no_data_and_stay_on_the_page(draw, layout, count):
    names = tuple(f"white roof material (unknown, weathered, wet) {k}" for k in range(count))
    given = None if layout == "own" else plt.subplots(figsize=(11, 6), layout=layout)[1]
    figure = draw(unmixed(names=names, count=count), given)
    figure.canvas.draw()
    (ax,) = figure.axes
    box, page = ax.get_legend().get_window_extent(), figure.bbox.padded(1)
    assert not box.overlaps(ax.bbox)
    assert page.contains(*box.min) and page.contains(*box.max)
    assert ax.bbox.width > 3 * figure.dpi


def test_a_long_name_does_not_split_a_pixels_share():
    result = unmixed().rename([f"Montmorillonite+Illi CM37 {k}" for k in range(3)])
    parts = plot.pixel(result, 9, 20).axes[0].get_legend().get_texts()[3:]
    assert parts and all(re.match(r"\d+ % Montmorillonite", part.get_text()) for part in parts)

"""What the pictures show, read back from their artists."""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st

import plmm_dask as plmm
from plmm_dask import plot
from plmm_dask.errors import InputError
from plmm_dask.plot import shrink
from tests.unmixed import AWKWARD, MASKED, scene, unmixed

pytestmark = pytest.mark.filterwarnings("error::UserWarning:matplotlib")


def images(figure):
    return [image for ax in figure.axes for image in ax.images]


def finite(values):
    return values[np.isfinite(values)]


@pytest.mark.parametrize("layer", ["abundances", "variability_energy", "rmse", "brightness"])
def test_maps_show_the_values_on_one_scale_with_blank_nodata(layer):
    result = unmixed(normalize="brightness")
    figure = getattr(plot, layer)(result)
    figure.canvas.draw()
    shown = images(figure)
    values = np.dstack([image.get_array().filled(np.nan) for image in shown])
    np.testing.assert_allclose(values, np.atleast_3d(getattr(result, layer).values), 1e-6, 1e-30)
    assert len({image.get_clim() for image in shown}) == 1
    assert not shown[0].to_rgba(shown[0].get_array())[MASKED][..., 3].any()
    assert shown[0].axes.get_xlim() == (500_000, 500_780)
    assert shown[0].axes.get_ylim() == (3_999_460, 4_000_000)
    assert shown[0].axes.get_xlabel() == "easting (m)"


def test_abundances_and_endmembers_of_fcls_and_of_a_baseline():
    cube, spectra = scene()
    cube, spectra = cube.isel(band=slice(10)), spectra[:10]
    linear, baseline = plmm.fcls(cube, spectra), plmm.baselines.vca_fcls(cube, 3)
    for source, expected in [
        (linear, linear),
        (linear.transpose("endmember", "x", "y"), linear),
        (linear.isel(endmember=1), linear[..., 1:2]),
        (baseline, baseline["abundances"]),
    ]:
        shown = images(plot.abundances(source))
        values = np.dstack([image.get_array().filled(np.nan) for image in shown])
        np.testing.assert_allclose(values, expected, atol=1e-6)
        assert shown[0].axes.get_xlim() == (500_000, 500_780)
    (line,) = plot.endmembers(baseline).axes[2].lines
    np.testing.assert_array_equal(line.get_ydata(), baseline["endmembers"][:, 2])


def test_labels_name_the_quantity_and_its_unit():
    cube = scene()[0].assign_attrs(long_name="TOA radiance", units="$W$ m-2")
    result = plmm.unmix(cube, 3, max_iter=1, tol=0)
    for figure in (plot.endmembers(result), plot.pixel(result, 0, 0)):
        assert figure.axes[0].get_ylabel() == "radiance\n($W$ m-2)"
    for draw in (plot.rmse, plot.linear_rmse, plot.variability_energy):
        label = draw(result).axes[-1].yaxis.label
        assert label.get_text().endswith("\n($W$ m-2)") and not label.get_parse_math()
    assert plot.rmse(unmixed()).axes[-1].get_ylabel() == "RMSE with variability\n(the cube's units)"


def test_a_rotated_scene_is_drawn_where_it_lies():
    (image,) = images(plot.rmse(unmixed(transform=(24, 18, 1000, 18, -24, 5000))))
    to_map = image.get_transform() - image.axes.transData
    np.testing.assert_allclose(to_map.transform([(0, 0), (2, 1)]), [(1000, 5000), (1066, 5012)])


@pytest.mark.parametrize(("shape", "count"), [((1, 60), 3), ((200, 7), 3), ((18, 26), 14)])
def test_titles_and_labels_neither_collide_nor_leave_the_page(shape, count):
    names = tuple(f"white roof material (unknown, weathered, wet) {k}" for k in range(count))
    result = unmixed(names=names, shape=shape, count=count)
    for figure in (plot.abundances(result), plot.endmembers(result, spread=False)):
        figure.canvas.draw()
        titles = [ax.title for ax in figure.axes[:count]]
        assert [title.get_text().split()[-1] for title in titles] == list(map(str, range(count)))
        boxes = [title.get_window_extent() for title in titles]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
        assert page.contains(*drawn.min) and page.contains(*drawn.max)


def test_endmembers_with_gap_start_and_spread():
    result = unmixed()
    ax = plot.endmembers(result).axes[1]
    estimate, start = ax.lines
    assert start.get_zorder() < estimate.get_zorder()
    assert np.flatnonzero(np.isnan(estimate.get_xdata())).tolist() == [10]
    np.testing.assert_array_equal(finite(estimate.get_xdata()), result.endmembers["wavelength"])
    np.testing.assert_array_equal(finite(estimate.get_ydata()), result.endmembers[:, 1])
    np.testing.assert_array_equal(finite(start.get_ydata()), result.initial_endmembers[:, 1])
    spectra = finite((result.endmembers + result.variability)[0, 1].values)
    weights = finite(result.abundances[..., 1].values)
    mean = np.average(spectra, weights=weights)
    deviation = np.sqrt(np.cov(spectra, aweights=weights, ddof=0))
    outline = ax.collections[0].get_paths()[0].vertices
    edges = np.unique(outline[outline[:, 0] == 400, 1])
    np.testing.assert_allclose(edges, [mean - 2 * deviation, mean + 2 * deviation])


def test_names_stay_text_in_a_legend():
    figure = plot.endmembers(unmixed(), together=True)
    figure.canvas.draw()
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert [label.split() for label in labels[:3]] == [name.split() for name in AWKWARD]


@pytest.mark.parametrize("normalize", [None, "brightness"])
def test_a_pixel_with_its_fit(normalize):
    result = unmixed(normalize=normalize)
    observed, fit, *_ = plot.pixel(result, 9, 20).axes[0].lines
    np.testing.assert_array_equal(finite(observed.get_ydata()), finite(scene()[0].values[9, 20]))
    np.testing.assert_allclose(finite(fit.get_ydata()), result.reconstruction[9, 20], rtol=1e-6)


def test_false_color_takes_the_nearest_live_bands():
    cube, _ = scene()
    figure = plot.false_color(cube, wavelengths=(861, 605, 400))
    assert figure.axes[0].get_title() == "RGB: 860, 580, 400 nm"
    colors, red = images(figure)[0].get_array(), cube.values[..., 23]
    low, high = np.nanpercentile(red, [2, 98])
    expected = np.nan_to_num(np.clip((red - low) / (high - low), 0, 1))
    np.testing.assert_allclose(colors[..., 0], expected, atol=1e-5)
    np.testing.assert_array_equal(colors[..., 3], np.isfinite(red))


def test_given_axes_are_used():
    result = unmixed()
    figure, axes = plt.subplots(2, 4)
    drawn = [
        plot.abundances(result, axes=axes[0, :3]),
        plot.false_color(result, ax=axes[0, 3]),
        plot.endmembers(result, axes=axes[1, 0]),
        plot.pixel(result, 0, 0, ax=axes[1, 1]),
        plot.objective(result, ax=axes[1, 2]),
        plot.rmse(result, ax=axes[1, 3]),
    ]
    assert set(drawn) == {figure}
    assert len(plt.get_fignums()) == 1
    assert all(ax.has_data() for ax in axes.flat)
    np.testing.assert_array_equal(axes[1, 2].lines[0].get_ydata(), result.objective)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda result: plot.pixel(result, 3, 4), "is masked"),
        (lambda result: plot.pixel(result, 18, 0), "18 rows"),
        (plot.brightness, "no brightness"),
        (lambda result: plot.rmse(result.abundances), "needs the rmse of one result"),
        (lambda result: plot.abundances(xr.Dataset()), "Dataset that was given has none"),
        (lambda result: plot.abundances(result.cube), r"not \(y, x, band\)"),
        (lambda result: plot.abundances(result.abundances.expand_dims("time")), "one scene"),
        (lambda result: plot.abundances(np.ones((4, 4))), r"shape \(4, 4\)"),
        (lambda result: plot.abundances(result.abundances[:0]), "no real numbers"),
        (lambda result: plot.endmembers(np.ones((5, 101))), "at most 100"),
        (lambda result: plot.abundances(result, axes=plt.gca()), "3 panels"),
        (lambda result: plot.false_color(result, bands=(1, 2, 11)), "no band 11"),
        (lambda result: plot.false_color(result, wavelengths=(0.8, 0.6, 0.5)), "400 to 980 nm"),
    ],
    ids=range(13),
)
def test_refusals(draw, message):
    with pytest.raises(InputError, match=message):
        draw(unmixed())


@given(
    st.tuples(*[st.integers(1, 30)] * 2), st.tuples(*[st.integers(3, 30)] * 2), st.integers(1, 12)
)
def test_coarsening_is_the_mean_of_valid_pixels_for_any_tiling(shape, tile, longest):
    values = np.random.default_rng(longest).random((*shape, 2))
    values[values < 0.3] = np.nan
    small, (rows, columns) = shrink.coarsen(da.from_array(values, (*tile, 1)), longest)
    assert max(small.shape[:2]) <= longest
    for i, j, k in np.ndindex(small.shape):
        cell = finite(values[i * rows : (i + 1) * rows, j * columns : (j + 1) * columns, k])
        assert small[i, j, k] == pytest.approx(cell.mean() if cell.size else np.nan, nan_ok=True)


def test_only_screen_sized_data_is_fetched(monkeypatch):
    monkeypatch.setattr(shrink, "PIXELS", 4)
    result, fetched = unmixed(), []

    def finish(graph, state, failed):
        fetched.extend(value.size for value in state["cache"].values())

    with Callback(finish=finish):
        (image,) = images(plot.rmse(result))
    assert image.get_array().shape == (4, 4)
    assert 16 <= sum(fetched) < result.rmse.size / 4


def test_the_spread_of_a_large_scene_reads_only_some_blocks(monkeypatch):
    read = []

    def block(values):
        read.append(values.size)
        return values

    monkeypatch.setattr(shrink, "SPREAD_VALUES", 1000)
    values = np.resize([1.0, 3.0], (40, 40, 1, 1)) * np.ones((3, 2))
    variability = da.from_array(values, (4, 4, 3, 2)).map_blocks(block, meta=values[:0])
    mean, deviation = shrink.spread(variability, da.full((40, 40, 2), 0.5, chunks=20))
    assert 0 < sum(read) <= 1000
    np.testing.assert_allclose([mean, deviation], [np.full((3, 2), 2), np.ones((3, 2))])

"""The composite of abundances, and the map of the dominant material."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from matplotlib.colors import to_rgba_array

from plmm_dask import plot
from plmm_dask.errors import InputError
from plmm_dask.plot import shrink
from tests.unmixed import AWKWARD, MASKED, unmixed

pytestmark = pytest.mark.filterwarnings("error::UserWarning:matplotlib")


def image(figure):
    return np.asarray(figure.axes[0].images[0].get_array())


def keys(figure):
    """The legend's colour for each label."""
    legend = figure.axes[0].get_legend()
    labels = [" ".join(text.get_text().split()) for text in legend.get_texts()]
    return dict(zip(labels, [patch.get_facecolor() for patch in legend.get_patches()], strict=True))


def shares(*values, labels=None):
    coords = {"endmember": labels} if labels else {}
    return xr.DataArray(np.tile(values, (2, 3, 1)), coords, ("y", "x", "endmember"))


def test_the_colours_of_a_composite_are_the_abundances():
    result = unmixed()
    figure = plot.composite(result, [2, AWKWARD[0], -2], vmax=1)
    expected = np.nan_to_num(result.abundances.values[..., [2, 0, 1]])
    np.testing.assert_allclose(image(figure)[..., :3], expected, atol=1e-6)
    assert keys(figure)[AWKWARD[0]] == (0, 1, 0, 1)
    assert "other materials" not in keys(figure)


def test_a_composite_takes_the_most_plentiful_and_states_its_scale():
    figure = plot.composite(shares(0.2, 0.04, 0.4, 0.06, 0.3, labels=list("abcde")))
    assert list(keys(figure)) == ["a", "c", "e", "other materials"]
    np.testing.assert_allclose(image(figure)[0, 0], [0.5, 1, 0.75, 1], rtol=1e-6)
    assert "0.4" in figure.axes[0].get_legend().get_title().get_text()


def test_two_materials_are_red_and_cyan_and_numbers_are_labels_first():
    figure = plot.composite(shares(0.1, 0.2, 0.7, labels=[2, 0, 5]), [5, 0], vmax=1)
    np.testing.assert_allclose(image(figure)[0, 0], [0.7, 0.2, 0.2, 1], rtol=1e-6)
    assert keys(figure)["endmember 0"] == (0, 1, 1, 1)


@pytest.mark.parametrize("count", [2, 20, 100])
def test_each_pixel_has_the_colour_of_its_largest_abundance(count):
    values = np.random.default_rng(0).dirichlet(np.ones(count), (9, 8))
    figure = plot.dominant(values)
    colors = np.array([keys(figure)[f"endmember {k}"] for k in range(count)])
    assert len(np.unique(colors, axis=0)) == count
    np.testing.assert_allclose(image(figure), colors[values.argmax(axis=2)])


def test_mixed_pixels_and_given_colours():
    values = np.array([[[0.9, 0.1], [0.45, 0.55], [0.3, 0.7]]])
    figure = plot.dominant(values, cmap=["green", "blue"], least=0.6)
    expected = to_rgba_array(["green", keys(figure)["mixed: all below 0.6"], "blue"])
    np.testing.assert_allclose(image(figure)[0], expected)
    np.testing.assert_allclose(
        image(plot.dominant(values, cmap="tab10"))[0, :2], to_rgba_array(["tab:blue", "tab:orange"])
    )


@pytest.mark.parametrize("draw", [plot.composite, plot.dominant])
def test_invalid_pixels_are_hatched_on_a_map_whose_names_stay_text(draw):
    figure = draw(unmixed())
    figure.canvas.draw()
    (ax,), clear = figure.axes, image(figure)[..., 3] == 0
    assert clear[MASKED].all() and clear.sum() == 9
    assert ax.patches[0].get_hatch() and ax.patches[0].zorder < ax.images[0].zorder
    assert list(keys(figure)) == [*(" ".join(name.split()) for name in AWKWARD), "no data"]
    assert (ax.get_xlim(), ax.get_xlabel()) == ((500_000, 500_780), "easting (m)")
    assert not image(draw(shares(np.nan, np.nan, np.nan)))[..., 3].any()


@pytest.mark.parametrize("draw", [plot.composite, plot.dominant])
def test_only_screen_sized_data_is_fetched(draw, monkeypatch):
    monkeypatch.setattr(shrink, "PIXELS", 14)
    values, fetched = da.random.default_rng(0).random((200, 200, 3), chunks=50), []

    def finish(graph, state, failed):
        fetched.extend(value.size for value in state["cache"].values())

    with Callback(finish=finish):
        assert image(draw(values)).shape == (10, 10, 4)
    assert 300 <= sum(fetched) < values.size / 50


@pytest.mark.parametrize(
    ("draw", "options", "message"),
    [
        (plot.composite, {"endmembers": "abc"}, "must list three"),
        (plot.composite, {"endmembers": [0, 1, 2, 0]}, "must list three"),
        (plot.composite, {"endmembers": ["a", "b", "z"]}, "no endmember 'z'.*'a', 'b', 'c'"),
        (plot.composite, {"endmembers": [0, 1, 3]}, "no endmember 3"),
        (plot.composite, {"endmembers": ["a", 0, 1]}, "twice"),
        (plot.composite, {"vmax": 0}, "above 0"),
        (plot.dominant, {"least": 50}, "from 0 to 1"),
        (plot.dominant, {"cmap": ["red"]}, "3 endmembers"),
        (plot.dominant, {"cmap": "no such map"}, "cmap must be"),
    ],
)
def test_refusals(draw, options, message):
    with pytest.raises(InputError, match=message):
        draw(shares(0.2, 0.3, 0.5, labels=list("abc")), **options)

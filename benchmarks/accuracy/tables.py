"""The experiments. Each yields the lines of its Markdown tables."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import plmm_dask as plmm
from plmm_dask import baselines, metrics

from . import printed, scenes

BASELINES = (baselines.vca_fcls, baselines.sisal_fcls, baselines.fdns, baselines.aeb)
MEASURES = ("asam", "gmse_abundances", "gmse_variability", "reconstruction_error")
REFERENCE_TARGETS = {
    ("Samson", None): (4.5, 0.29),
    ("Samson", "brightness"): (1.5, 0.045),
    ("Jasper", None): (6.0, 0.135),
    ("Jasper", "brightness"): (3.2, 0.065),
}
"""The most mean angle in degrees and abundance RMSE that any seed may give."""
SYNTHETIC_TARGETS = (0.8, 0.6)
"""The most aSAM and GMSE(A) of the defaults, over those of VCA/FCLS on the same scene."""


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    for cells in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(map(str, cells))} |"
    yield ""


def spread(values: Any, digits: int = 2, worst: Any = np.max) -> str:
    """The median, and the worst in brackets."""
    return f"{np.median(values):.{digits}f} ({worst(values):.{digits}f})"


def lower_over_upper(result: Any) -> float:
    """Mean variability energy in the lower half of the scene over that in the upper half."""
    upper, lower = np.array_split(result.variability_energy.values, 2)
    return float(lower.mean() / upper.mean())


def _measure_synthetic(scene: xr.Dataset, weights: tuple[float, float], seed: int) -> dict:
    cube, count = scene["cube"], scene.sizes["endmember"]
    results: list[Any] = [method(cube, count, seed=seed) for method in BASELINES]
    alpha, beta = weights
    for options in (
        {"alpha": 0, "endmember_penalty": None},
        {"alpha": alpha, "endmember_penalty": None},
        {"alpha": alpha, "beta": beta, "endmember_penalty": "volume"},
    ):
        results.append(plmm.unmix(cube, init=results[0].endmembers, gamma=1, **options))
    results.append(plmm.unmix(cube, count, seed=seed))
    errors = [metrics.evaluate(result, scene) for result in results]
    return {
        "errors": [[found.get(name, np.nan) for name in MEASURES] for found in errors],
        "zero": float(np.mean(scene["variability"].values ** 2, dtype=np.float64)),
        "halves": lower_over_upper(results[-1]),
        "weights": [results[-1].settings[name] for name in ("alpha", "gamma")],
    }


def synthetic(data: Path, seeds: range) -> Iterator[str]:
    """The paper's two tables, after a summary of the defaults against their targets."""
    summary, details = [], []
    for (count, pure), weights in printed.WEIGHTS.items():
        runs = [
            _measure_synthetic(scenes.paper_scene(data, count, pure, seed).compute(), weights, seed)
            for seed in seeds
        ]
        errors, zero, halves, chosen = (np.array([run[key] for run in runs]) for key in runs[0])
        gains = errors / errors[:, :1]
        case = f"K = {count}, {'with' if pure else 'no'} pure pixels"
        ours = (gains[:, -1, 0], gains[:, -1, 1], errors[:, -1, 2] / zero)
        typical = [f"{value:.2f}" for value in np.median(chosen, axis=0)]
        summary.append([case, *map(spread, ours), spread(halves, worst=np.min), *typical])
        paper = np.array(printed.SYNTHETIC[count, pure], dtype=float).T
        rows = []
        for index, name in enumerate((*printed.METHODS, "**defaults**")):
            theirs = paper[index] if index < len(paper) else np.full(4, np.nan)
            columns = [*(errors[:, index] * (1, 1e2, 1e4, 1e4)).T, *gains[:, index, :2].T]
            pairs = zip(columns, (*theirs, *(theirs / paper[0])[:2]), strict=True)
            rows.append([name, *itertools.starmap(_beside, pairs)])
        details += [
            f"**{case}** (α = {weights[0]:g}, β = {weights[1]:g}; dM = 0 gives a GMSE(dM) of "
            f"{np.median(zero) * 1e4:.2f})\n",
            *table(
                ["", "aSAM, °", "GMSE(A)", "GMSE(dM)", "RE", "aSAM ratio", "GMSE(A) ratio"], rows
            ),
        ]
    targets = ["*target*", *(f"≤ {most}" for most in SYNTHETIC_TARGETS), "< 1", "> 1", "", ""]
    yield from table(
        ["Defaults", "aSAM ratio", "GMSE(A) ratio", "GMSE(dM) ratio", "Lower / upper", "α", "γ"],
        [*summary, targets],
    )
    yield from details


def _beside(ours: np.ndarray, theirs: float) -> str:
    if np.isnan(ours).all():
        return ""
    return spread(ours) + ("" if np.isnan(theirs) else f" *{theirs:.2f}*")


def reconstruction(data: Path, seeds: range) -> Iterator[str]:
    """The paper's table for real scenes."""
    columns = []
    for name, (count, weights, paper) in printed.REAL.items():
        cube, errors = scenes.real_scene(data, name)["cube"], []
        for seed in seeds:
            results: list[Any] = [method(cube, count, seed=seed) for method in BASELINES]
            start = results[0].endmembers
            results.append(plmm.unmix(cube, init=start, gamma=1, tol=1e-2, **weights))
            results.append(plmm.unmix(cube, count, seed=seed))
            errors.append([metrics.reconstruction_error(r.reconstruction, cube) for r in results])
        columns.append(map(_beside, 1e4 * np.transpose(errors), (*paper, np.nan)))
    names = (*printed.METHODS[:5], "**defaults**")
    yield from table(
        ["RE", "Moffett, K = 3", "Cuprite crop, K = 10"], zip(names, *columns, strict=True)
    )


def angle_and_rmse(result: Any, scene: xr.Dataset) -> tuple[float, float]:
    errors = metrics.evaluate(result, scene.drop_vars("cube"))
    return errors["asam"], errors["gmse_abundances"] ** 0.5


def references(data: Path, seeds: range) -> Iterator[str]:
    """Samson and Jasper Ridge against their published references."""
    methods: dict[str, Any] = dict(zip(printed.METHODS, BASELINES, strict=False))
    methods |= {
        '`init="vca"`': {"init": "vca"},
        "**defaults**": {},
        "defaults, 100 iterations": {"tol": 0},
        '**`normalize="brightness"`**': {"normalize": "brightness"},
        "brightness, 100 iterations": {"normalize": "brightness", "tol": 0},
    }
    rows = defaultdict(list)
    for name in ("Samson", "Jasper"):
        scene = scenes.real_scene(data, name)
        for label, method in methods.items():
            run, options = (plmm.unmix, method) if isinstance(method, dict) else (method, {})
            results = (
                run(scene["cube"], scene.sizes["endmember"], seed=seed, **options) for seed in seeds
            )
            angles, errors = np.transpose([angle_and_rmse(result, scene) for result in results])
            rows[label] += [spread(angles), spread(errors, 3)]
        for normalize in (None, "brightness"):
            rows[f"*target, {normalize or 'defaults'}*"] += REFERENCE_TARGETS[name, normalize]
    header = ["", "Samson, angle", "Samson, RMSE", "Jasper, angle", "Jasper, RMSE"]
    yield from table(header, ([label, *cells] for label, cells in rows.items()))


def other_generators(data: Path, seeds: range) -> Iterator[str]:
    """Scenes of every kind of map and variability, with random spectra, K, noise and size."""
    groups = defaultdict(list)
    kinds = itertools.product(scenes.MAPS, (True, False), scenes.VARIATIONS, seeds)
    for index, (maps, pure, variation, seed) in enumerate(kinds):
        rng = np.random.default_rng([index, 64])
        count, snr, side = (rng.choice(of) for of in ((3, 4, 6, 8), (20, 30, 40), (48, 64, 96)))
        spectra = scenes.usgs_spectra(data, count, rng)[::2]
        scene = scenes.other_scene(spectra, (side, side), maps, pure, variation, snr, rng)
        ours, theirs = (
            angle_and_rmse(method(scene["cube"], count, seed=seed), scene)
            for method in (plmm.unmix, baselines.vca_fcls)
        )
        labels = (
            f"Maps: {maps}",
            f"Pure pixels: {'yes' if pure else 'no'}",
            f"Variability: {variation}",
            f"K: {count}",
            f"SNR: {snr} dB",
            "**All**",
        )
        for place, label in enumerate(labels):
            groups[place, label].append((ours[0] / theirs[0], (ours[1] / theirs[1]) ** 2))
    rows = []
    for (_, label), ratios in sorted(groups.items()):
        met = np.all(np.less_equal(ratios, SYNTHETIC_TARGETS), axis=1)
        worse = np.greater(ratios, 1)[:, 1]
        rows.append(
            [label, len(ratios), *map(spread, np.transpose(ratios)), met.sum(), worse.sum()]
        )
    header = ["", "Scenes", "aSAM ratio", "GMSE(A) ratio", "Both targets met", "GMSE(A) worse"]
    yield from table(header, rows)


def counts(data: Path, seeds: range) -> Iterator[str]:
    """HySime's estimate of K."""
    linear = plmm.synthetic.scene(n_endmembers=6, variability=(0, 0))
    cases = [
        ("Synthetic, no variability", linear, 6),
        *((f"Synthetic, K = {k}", scenes.paper_scene(data, k, True, 0), k) for k in (3, 6)),
        *(
            (name, scenes.real_scene(data, name), k)
            for name, k in (("Samson", 3), ("Jasper", 4), ("Moffett", 3), ("Cuprite", "unknown"))
        ),
    ]
    rows = []
    for name, scene, known in cases:
        notes = plmm.unmix(scene["cube"], max_iter=1, tol=0).notes
        note = next(note for note in notes if note.startswith("HySime"))
        rows.append([name, known, re.findall(r"\d+", note)[0]])
    yield from table(["Scene", "Materials", "HySime"], rows)


EXPERIMENTS = {
    experiment.__name__: experiment
    for experiment in (synthetic, reconstruction, references, other_generators, counts)
}

"""Flawed scenes: how often the answer is right, warned of, or wrong in silence."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import plmm_dask as plmm
from plmm_dask import metrics

from . import flaws, scenes
from .markdown import table

WORST_ANGLE = 8.0
OUTCOMES = {
    (True, False): "Right",
    (True, True): "False alarm",
    (False, True): "Wrong, warned",
    (False, False): "Missed",
}


def dirty(data: Path, seeds: range) -> Iterator[str]:
    """Samson and Jasper with each flaw, under both models; and HySU's small, dark materials."""
    clean, rows = [scenes.real_scene(data, name) for name in ("Samson", "Jasper")], []
    for flaw in flaws.FLAWS:
        outcomes, angles = Counter(), []
        for scene, seed in itertools.product(clean, seeds[:1] if flaw == "none" else seeds):
            scene = flaws.flawed(scene, flaw, 10 + seed)
            for model in ("isotropic", "learned"):
                result = plmm.unmix(scene["cube"], scene.sizes["endmember"], variability=model)
                angles.append(flaws.errors(result, scene)[0])
                outcomes[angles[-1] < WORST_ANGLE, bool(result.warnings)] += 1
        span = f"{np.median(angles):.1f} ({max(angles):.1f})"
        rows.append([flaw, len(angles), span, *(outcomes[key] for key in OUTCOMES)])
    yield from table(["Flaw", "Runs", "Worst angle, °", *OUTCOMES.values()], rows)
    crop = scenes.real_scene(data, "HySU crop")
    ours, theirs = (
        metrics.asam(method(crop["cube"], 6).endmembers, crop["endmembers"])
        for method in (plmm.unmix, plmm.baselines.vca_fcls)
    )
    yield f"On HySU's crop the mean angle is {ours:.1f}°, and that of one VCA run {theirs:.1f}°.\n"

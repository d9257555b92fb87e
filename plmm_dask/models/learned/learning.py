"""The sizes of the modes and of the noise, by restricted maximum likelihood on a sample.

Each round takes every pixel's posterior, then multiplies each variance by the energy that its
scores hold over the energy that the data could have given them (MacKay's fixed point).

Abundances gain from a mode only through its part within the span of the endmembers, which no
residual shows. So guessed directions are learned first, and are trusted only as far as they leave
nothing but noise. What they do leave becomes modes of the scene, which lie outside that span.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...kernels import quadratic
from ...kernels.compile import aligned
from ...kernels.learned import pixels
from ...kernels.learned.columns import empty_columns, in_columns
from ...kernels.simd import LANES
from ...start.subspace import leading_axes, noise_edge
from ...start.weights import QUIETEST
from .candidates import Candidates, Family
from .covariance import Covariance, Whitened

FIRST_ROUNDS, LAST_ROUNDS = 6, 3
MOST_BRIGHTNESS = 0.2
"""A material's own brightness varies by at most this deviation. More is put down to the light."""
TOLERATED = 0.015
"""The share of structure in the residual at which the cosines keep half of their variance."""
CAUTION = 20.0
"""Structure in the residual counts this many times as noise, since it does not average out."""
OWN_SCENE_MODES, COMMON_SCENE_MODES = 2, 4
_STRUCTURE_AXES = 12
_UNKNOWN_STRUCTURE = 0.3
"""Typical of real scenes; assumed where the bands or the pixels are too few to measure it."""


class Learner:
    """A sample (n, L) and the current estimates. ``hold`` pulls M to its start, as in β."""

    def __init__(
        self, Y: np.ndarray, M: np.ndarray, candidates: Candidates, hold: float, robust: bool = True
    ) -> None:
        self.Y, self.M, self.candidates = Y, M, candidates
        self._start, self._hold, self._robust = M, hold, robust
        self._power = float(np.median(np.mean(Y**2, axis=1))) or 1.0
        self.noise, self.spread = np.full(len(M), 0.02**2 * self._power), 0.1**2
        K = M.shape[1]
        self._state = in_columns(np.tile(np.repeat([1 / K, 0.0], K), (len(Y), 1)))
        self.weights = np.ones(len(Y))

    def learn(self) -> tuple[Covariance, float]:
        """The covariance, and the factor by which its noise exceeds the measured one."""
        self._expect()
        self._rounds(FIRST_ROUNDS, lambda name: True)
        structure = self._structure()
        for name, family in self.candidates.families.items():
            if name.startswith("cosine"):
                family.variance /= 1 + (structure / TOLERATED) ** 2
        if structure > TOLERATED / 3:
            self._add_scene_modes()
            self._rounds(LAST_ROUNDS, lambda name: name.startswith("scene"))
        caution = 1 + CAUTION * structure
        self.noise = self.noise * caution
        self._expect()
        typical = max(float(np.median(self._misfits)) / len(self.M), QUIETEST)
        return replace(self._covariance, typical=typical), caution

    @property
    def amounts(self) -> np.ndarray:
        """x = s a, (n, K)."""
        return self._state[: self.M.shape[1], : len(self.Y)].T.copy()

    def _expect(self) -> None:
        own, self._origins = self.candidates.own(self.M, self.noise)
        common, self._common_names = self.candidates.common(len(self.M))
        self._covariance = Covariance(own, common, self.noise, self.spread)
        self._whitened = whitened = Whitened(self.M, self._covariance)
        n = len(self.Y)
        projected = whitened.pixels(self.Y, np.arange(n))[0]
        D, self._used = len(projected), self.weights
        weights = in_columns(self._used[:, None])
        weights[:, n:] = 0
        means, sums = empty_columns(2 * D - 1, n), aligned(2, D, D, LANES)
        memory = self._state, aligned(D, D, LANES), means, sums
        pixels.expect(whitened.system(), projected, weights, *memory)
        lower = sums.sum(axis=-1)[:, :-1, :-1]
        self._posterior, self._unit_posterior = lower + np.tril(lower, -1).transpose(0, 2, 1)
        found = means[:, :n].T
        self._means, self._unit_means = found[:, : D - 1], found[:, D - 1 : -1]
        self._misfits = found[:, -1]
        self._pulls = whitened.solve(self.Y - self._means @ whitened.basis.T)
        # A pixel that fits worse than the median counts as if it fitted like it.
        usual = np.median(self._misfits) + QUIETEST
        self.weights = usual / np.maximum(self._misfits * self._robust, usual)

    def _rounds(self, count: int, learned: Callable[[str], bool]) -> None:
        for _ in range(count):
            self._expect()
            for name, (energy, room) in self._evidence().items():
                factor = float(np.clip((energy + 1) / (max(room, 0) + 1), 0.1, 10))
                if name == "illumination":
                    self.spread = float(np.clip(self.spread * factor, QUIETEST, 1))
                elif name == "brightness":
                    brightness = self.candidates.brightness * factor
                    self.candidates.brightness = min(brightness, MOST_BRIGHTNESS**2)
                elif learned(name):
                    self.candidates.families[name].variance *= factor
            self._move_endmembers()
            self._update_noise()

    def _evidence(self) -> dict[str, np.ndarray]:
        """For each variance: the energy of its scores, and the room that the data gave them."""
        w, whitened, (_, K, r) = self._used, self._whitened, self._covariance.own.shape
        energy = (self._unit_means.T * w) @ self._unit_means
        room = w.sum() * np.eye(len(energy)) - self._unit_posterior
        light = self._means[:, K * r :].sum(axis=1) - 1
        unsure = self._posterior[K * r :, K * r :].sum()
        found = {"illumination": np.array([w @ light**2, w.sum() * self.spread - unsure])}
        found["illumination"] /= self.spread

        def add(names: np.ndarray, energies: np.ndarray, rooms: np.ndarray) -> None:
            for name in dict.fromkeys(names.tolist()):
                sums = np.array([energies[names == name].sum(), rooms[names == name].sum()])
                found[name] = found.get(name, 0) + sums

        add(np.repeat("brightness", K), *(m.diagonal()[: K * r : r] for m in (energy, room)))
        for k, (names, rotation) in enumerate(self._origins):
            at = np.s_[k * r + 1 : (k + 1) * r - 1]
            add(names, *(np.vecdot(rotation @ m[at, at], rotation) for m in (energy, room)))
        V = self._covariance.common
        shared = V.T @ whitened.projector
        rooms = w.sum() * np.vecdot(whitened.solve(V.T), V.T)
        rooms -= np.vecdot(shared @ self._posterior, shared)
        add(self._common_names, w @ (self._pulls @ V) ** 2, rooms)
        return found

    def _update_noise(self) -> None:
        w, E, W = self._used, self._whitened.E, self._whitened.projector
        room = w.sum() * (1 - self.noise * np.vecdot(E, E))
        room -= self.noise * np.vecdot(W @ self._posterior, W)
        noise = self.noise * (self.noise * (w @ self._pulls**2) + 1) / (np.maximum(room, 0) + 1)
        # One band that the modes happen to fit exactly must not outweigh all others.
        self.noise = np.maximum(noise, max(0.02 * np.median(noise), QUIETEST * self._power))

    def _move_endmembers(self) -> None:
        """The M step of expectation-maximisation: M takes what is left to the noise."""
        if self._hold == np.inf:
            return
        X = self.amounts
        weighted = X.T * self._used
        gram = weighted @ X
        hold = self._hold * np.trace(gram) / len(gram) + 1
        moment = self.M @ gram + (weighted @ self._pulls * self.noise).T + hold * self._start
        self.M = quadratic.solve_rows(gram + hold * np.eye(len(gram)), moment, 0 * self.M, self.M)

    def _structure(self) -> float:
        """The share of the residual that lies along a few axes, beyond what noise puts there."""
        self._expect()
        (n, L), K = self.Y.shape, self.M.shape[1]
        count = min(_STRUCTURE_AXES, (min(L, n) - K) // 4)
        if count < 2:
            return _UNKNOWN_STRUCTURE
        residuals = self._pulls * np.sqrt(self.noise) * np.sqrt(self.weights)[:, None]
        powers, whole = leading_axes(residuals, count)[0], float(np.sum(residuals**2))
        level = (whole - powers.sum()) / (L - count - K)
        excess = np.maximum(powers - level * noise_edge(L, n), 0).sum()
        return float(excess / max(whole, 0.1 * n * L))

    def _add_scene_modes(self) -> None:
        self._expect()
        residuals, X, w = self._pulls * self.noise, self.amounts, self.weights
        residuals -= residuals @ np.linalg.pinv(self.M).T @ self.M.T
        powers, axes = leading_axes(residuals * np.sqrt(w / w.sum())[:, None], 2 * _STRUCTURE_AXES)
        families, scores = self.candidates.families, residuals @ axes
        for j, mode in enumerate((axes * np.sqrt(powers)).T[:COMMON_SCENE_MODES]):
            families[f"scene, common {j}"] = Family({None: mode[:, None]}, 0.25)
        shares = X / np.maximum(X.sum(axis=1, keepdims=True), QUIETEST)
        for k, (amount, share) in enumerate(zip(X.T, shares.T, strict=True)):
            emphasis = w * share**2 / ((w * share**2) @ amount**2 + 1)
            powers, turned = leading_axes(scores * np.sqrt(emphasis)[:, None], OWN_SCENE_MODES)
            families[f"scene, own {k}"] = Family({k: axes @ turned * np.sqrt(powers)}, 0.5)

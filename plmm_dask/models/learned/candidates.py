"""The directions in which the materials may vary, in families whose sizes are learned."""

from dataclasses import dataclass, field

import numpy as np

from ...start.subspace import leading_axes

COSINES = 4
"""Smooth changes of shape: an endmember times a cosine of up to this many half-waves."""
FIRST_SIZE = 0.1
"""Of a change of brightness, before any learning; a cosine's is this over its order."""
SHADE_COLOUR = 0.3
"""How far the light in full shade may tilt a spectrum. Skylight is bluer than sunlight."""
LIBRARY_MODES = 30
MOST_MODES, ALL_MODES = 7, 64
"""Own modes of one material, and of all together where that leaves each at least three."""


@dataclass
class Family:
    """Directions (L, n) for some materials, or for all in common under the key None.

    Their covariance is ``variance`` times the directions' outer products.
    """

    directions: dict[int | None, np.ndarray]
    variance: float = 1.0


@dataclass
class Candidates:
    """Families by name. Brightness, and the colour of shade, follow the endmembers."""

    families: dict[str, Family] = field(default_factory=dict)
    brightness: float = FIRST_SIZE**2

    @staticmethod
    def of(M: np.ndarray, members: np.ndarray | None, classes: np.ndarray | None) -> "Candidates":
        """Cosines and, from the spectra (L, P) of a class library, their spread about M.

        The spread pooled over all classes stands in for what a class's few spectra cannot show.
        """
        (L, K), families = M.shape, {}
        for order in range(1, min(COSINES, L - 1) + 1):
            shapes = M * _cosine(L, order) * FIRST_SIZE / order
            families[f"cosine {order}"] = Family({k: shapes[:, [k]] for k in range(K)})
        if members is not None and classes is not None and len(classes) > K:
            means = np.stack([members[:, classes == k].mean(axis=1) for k in range(K)], axis=1)
            apart, sizes = (members - means[:, classes]).T, np.bincount(classes)
            families["pooled"] = Family({None: _spread(apart, len(classes) - K)}, 0.5)
            varied = np.flatnonzero(sizes > 1)
            own = {int(k): _spread(apart[classes == k], sizes[k] - 1) for k in varied}
            families["classes"] = Family(dict(own.items()), 0.25)
        return Candidates(families)

    def common(self, bands: int) -> tuple[np.ndarray, np.ndarray]:
        """V (L, q), and the name of each column's family."""
        return self._gathered(None, bands)

    def own(self, M: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, list[tuple]]:
        """Each U_k (L, K, r): its families' leading modes, measured against the noise.

        For each material also the family of each direction, and the rotation (directions, r − 2)
        that makes its modes of shape from them.
        """
        L, K = M.shape
        gathered = [self._gathered(k, L) for k in range(K)]
        room = min(MOST_MODES, max(3, ALL_MODES // K)) - 2
        shapes = min(room, max(len(names) for _, names in gathered))
        own, origins = np.zeros((L, K, shapes + 2)), []
        own[..., 0], own[..., -1] = M * self.brightness**0.5, M * _cosine(L, 1) * SHADE_COLOUR
        for k, (directions, names) in enumerate(gathered):
            whitened = directions / np.sqrt(noise)[:, None]
            rotation = np.linalg.eigh(whitened.T @ whitened)[1][:, ::-1][:, :shapes]
            rotation = np.pad(rotation, ((0, 0), (0, shapes - rotation.shape[1])))
            own[:, k, 1:-1] = directions @ rotation
            origins.append((names, rotation))
        return own, origins

    def _gathered(self, owner: int | None, bands: int) -> tuple[np.ndarray, np.ndarray]:
        parts, names = [np.empty((bands, 0))], []
        for name, family in self.families.items():
            if owner in family.directions:
                parts.append(family.directions[owner] * family.variance**0.5)
                names += [name] * parts[-1].shape[1]
        return np.hstack(parts), np.array(names)


def _cosine(bands: int, order: int) -> np.ndarray:
    return np.cos(np.pi * order * (np.arange(bands)[:, None] + 0.5) / bands)


def _spread(apart: np.ndarray, freedom: int) -> np.ndarray:
    powers, axes = leading_axes(apart, min(LIBRARY_MODES, freedom))
    return axes * np.sqrt(powers / freedom)

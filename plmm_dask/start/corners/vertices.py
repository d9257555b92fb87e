"""Endmembers as means of pixels. Points are (n, D) and vertices (K, D), on a few leading axes."""

import numpy as np

from ...kernels.fcls import fcls_pixels
from ..brightness import normalised, scale_parameters, unit_length

ROUNDS = 8
"""Enough to climb from the fringe of a cluster to its core, too few to wander on to the next."""
DEEPEST_SHADE = 1 / 3
"""Darker than this share of a material's extreme, a pixel of its shape may be anything."""
GLARE = 2.0
"""Brighter than this many times a material's median, a pixel of its shape is cloud or glint."""
_TRIALS = 3


def extreme_groups(points: np.ndarray, count: int, size: int, *, cone: bool = False) -> np.ndarray:
    """A large simplex whose vertices are means of ``size`` points each.

    Each vertex in turn is the group that lies farthest from the flat through the others. For a
    ``cone``, that flat also passes through the origin, so brightness alone makes no vertex.
    """
    centre = np.zeros(points.shape[1]) if cone else points.mean(axis=0, dtype=np.float64)
    centred = np.asfortranarray(points - centre)
    squares = np.einsum("nd,nd->n", centred, centred)
    vertices = np.zeros((count, points.shape[1]))
    for turn in range(2 * count + (0 if cone else 1)):
        others = vertices[:turn] if turn < count else np.delete(vertices, turn % count, axis=0)
        if cone or not len(others):
            origin, spans = np.zeros(points.shape[1]), others
        else:
            origin, spans = others[0], others[1:] - others[0]
        vertices[turn % count] = _farthest_group(centred, squares, origin, spans, size)
    return vertices + centre


def _farthest_group(
    points: np.ndarray, squares: np.ndarray, origin: np.ndarray, spans: np.ndarray, size: int
) -> np.ndarray:
    """The mean of the ``size`` points whose least height above the flat is greatest."""
    _, lengths, basis = np.linalg.svd(spans, full_matrices=False)
    basis = basis[lengths > 1e-9 * lengths.max(initial=0)]
    normal = np.eye(len(origin)) - basis.T @ basis
    foot = normal @ origin
    along = basis @ points.T
    heights = squares - np.einsum("kn,kn->n", along, along) - 2 * (points @ foot) + foot @ foot
    best, group = -np.inf, points[0]
    for _ in range(_TRIALS):
        mean = points[heights.argmax()]
        for _ in range(2):
            direction = normal @ mean - foot
            direction /= np.linalg.norm(direction) or 1
            reach = points @ direction - foot @ direction
            members = np.sort(np.argpartition(reach, -size)[-size:])
            mean = points[members].mean(axis=0)
        if reach[members].min() > best:
            best, group = reach[members].min(), mean
        heights[(reach > 0) & (reach**2 > 0.7 * heights)] = -np.inf
        if heights.max() <= best**2:
            break
    return group


def lift_height(vertices: np.ndarray, margin: float) -> float:
    """The constant coordinate that makes the vertices linearly independent by ``margin``.

    At 0, points are compared by direction alone, which ignores their brightness. That cannot tell
    apart materials that differ in brightness only, or place a black one; a constant coordinate
    brings back as much of the sum-to-one constraint as those need.
    """
    left, values, _ = np.linalg.svd(vertices, full_matrices=False)
    return float(np.sqrt(max(0, margin**2 - values[-1] ** 2)) / max(abs(left[:, -1].sum()), 0.1))


def lifted(points: np.ndarray, height: float) -> np.ndarray:
    return np.column_stack([points, np.full(len(points), height, points.dtype)])


def shares(points: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Abundances (n, K) with a free brightness for each point."""
    directions = unit_length(vertices.T)
    return fcls_pixels(normalised(points, scale_parameters(directions)), directions)


def pure_pixels(
    points: np.ndarray, vertices: np.ndarray, purity: float, height: float, size: int
) -> np.ndarray:
    """Weights (K, n) that average, for each vertex, the points with a share above ``purity``.

    Purity ignores brightness, so a material's shaded pixels count as much as its sunlit ones.
    """
    points, vertices = lifted(points, height), lifted(vertices, height)
    lengths = np.linalg.norm(points, axis=1)
    extremes = np.minimum(np.linalg.norm(vertices, axis=1), np.quantile(lengths, 0.98))
    lit = lengths >= DEEPEST_SHADE * extremes[:, None]
    weights = np.zeros(lit.shape)
    for _ in range(ROUNDS):
        fractions = np.where(lit, shares(points, vertices).T, -1)
        purest = np.partition(fractions, -size, axis=1)[:, -size, None]
        members = fractions >= np.clip(purest, 0, purity) - 1e-9
        usual = np.array([np.median(lengths[own]) for own in members])
        members &= lengths <= GLARE * usual[:, None]
        if np.array_equal(members, weights > 0):
            break
        weights = members / members.sum(axis=1, keepdims=True)
        vertices = weights @ points
    return weights

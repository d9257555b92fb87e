"""The learned model for one pixel in plain NumPy, with S formed in full."""

import numpy as np
from scipy.optimize import nnls

SUNLIT, PRIOR, ROUNDS = 0.85, 12.0, 4


def material_covariances(found, x):
    """Each C_k (L, L). The last mode counts only as far as the pixel is shaded."""
    sizes = np.r_[np.ones(found.own.shape[2] - 1), max(SUNLIT - x.sum(), 0)]
    return [(U * sizes) @ (U * sizes).T for U in found.own.transpose(1, 0, 2)]


def full_covariance(found, x, variances=0):
    own = np.tensordot(x**2 + variances, material_covariances(found, x), 1)
    return own + found.common @ found.common.T + np.diag(found.noise)


def least_squares(found, M, y, S):
    """B and t such that ½ ‖B x − t‖² is the cost of x, the illumination's prior included."""
    root = np.linalg.inv(np.linalg.cholesky(S))
    weight = found.spread**-0.5
    return np.vstack([root @ M, np.full(M.shape[1], weight)]), np.r_[root @ y, weight]


def around(found, B, t, x):
    """The cost at x / Σx, with its gradient and curvature once the illumination is eliminated."""
    s, r = x.sum(), B @ x - t
    trust = 2 / (1 + r @ r / (found.typical * (len(t) - 1)))
    along = B @ x / np.linalg.norm(B @ x)
    beside = s * (B - np.outer(along, along @ B))
    return trust * r @ r / 2, trust * s * B.T @ r, trust * beside.T @ beside


def quadratic(found, M, y):
    """A pixel's own best abundances, and its cost around them."""
    K = M.shape[1]
    x, variances = np.full(K, 1 / K), 0
    for _ in range(ROUNDS):
        B, t = least_squares(found, M, y, full_covariance(found, x, variances))
        variances = np.linalg.inv(B.T @ B + PRIOR / x.sum() ** 2 * np.eye(K)).diagonal()
        x = nnls(B, t)[0]
    return x / x.sum(), *around(found, B, t, x)


def explained(found, M, y, a, smoothing):
    """dM and the deviations of the abundances ``a``."""
    shared = found.common @ found.common.T
    whitened = np.linalg.solve(shared + np.diag(found.noise), M @ a)
    first = (whitened @ y + 1) / (whitened @ M @ a + 1)
    S = full_covariance(found, first * a)
    B, t = least_squares(found, M, y, S)
    s = np.linalg.lstsq((B @ a)[:, None], t)[0][0]
    pull = np.linalg.solve(S, y - s * M @ a)
    own = np.column_stack([C @ pull for C in material_covariances(found, first * a)])
    dM = (s - 1) * M + first**2 * a * own + np.outer(shared @ pull, a / (a @ a))
    _, slope, G = around(found, B, t, s * a)
    return np.maximum(dM, -M), deviations(G + smoothing * np.eye(len(a)), slope, a)


def deviations(G, slope, a):
    push = np.maximum(slope - a @ slope, 0)
    held = np.minimum(push**2 / (2 + 100 * (push * a) ** 2), 3 * (G.diagonal() + PRIOR))
    H = G + np.diag(PRIOR + held)
    plane = np.linalg.svd(np.ones((1, len(a))))[2][1:]
    return np.sqrt((plane.T @ np.linalg.solve(plane @ H @ plane.T, plane)).diagonal())

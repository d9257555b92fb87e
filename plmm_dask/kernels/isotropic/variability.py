"""The exact dM of one pixel, in full.

With r = y − M a, row l is dM[l, k] = max(t_l a_k, −M[l, k]), where γ t_l = r_l − Σ_k a_k dM[l, k].
Here M and dM are stored transposed, (K, L), and everything is float64.
"""

import numpy as np

from ..compile import inner


@inner
def residual(y: np.ndarray, a: np.ndarray, Mt: np.ndarray, r: np.ndarray) -> None:
    """r = y − M a."""
    for band in range(r.size):
        r[band] = y[band]
    for k in range(a.size):
        for band in range(r.size):
            r[band] -= Mt[k, band] * a[k]


@inner
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """The inner product of two vectors."""
    value = 0.0
    for i in range(left.size):
        value += left[i] * right[i]
    return value


@inner
def energy(dM: np.ndarray) -> float:
    """‖dM‖²."""
    value = 0.0
    for k in range(dM.shape[0]):
        value += dot(dM[k], dM[k])
    return value


@inner
def minimiser(r: np.ndarray, a: np.ndarray, Mt: np.ndarray, gamma: float, dM: np.ndarray) -> bool:
    """Fill ``dM`` for the weight ``gamma``, and return whether any entry is at its bound."""
    K, L = Mt.shape
    shrink = 1.0 / (gamma + dot(a, a))
    bounded = False
    for k in range(K):
        factor, passed = shrink * a[k], 0
        for band in range(L):
            dM[k, band] = r[band] * factor
            passed += dM[k, band] < -Mt[k, band]
        bounded |= passed > 0
    if not bounded:
        return False
    for band in range(L):
        t = r[band] * shrink
        if t >= 0:
            continue
        for _ in range(K):  # Newton's method on a piecewise linear equation
            top, bottom, passed = r[band], gamma, 0
            for k in range(K):
                if t * a[k] < -Mt[k, band]:
                    top, passed = top + a[k] * Mt[k, band], passed + 1
                else:
                    bottom += a[k] * a[k]
            if passed == 0 or top / bottom >= t:
                break
            t = top / bottom
        for k in range(K):
            dM[k, band] = max(t * a[k], -Mt[k, band])
    return True


@inner
def effective_gamma(
    r: np.ndarray, a: np.ndarray, Mt: np.ndarray, gamma: float, sparsity: float, dM: np.ndarray
) -> float:
    """The weight for which the quadratic penalty alone gives the dM of the group-sparse one.

    That is γ + λ / ‖dM‖, and infinite where dM is zero. ``dM`` is scratch memory.
    """
    if sparsity == 0 or gamma == np.inf:
        return gamma
    pull = np.sqrt(dot(r, r) * dot(a, a))
    if pull <= sparsity:
        return np.inf
    size = (pull - sparsity) / (gamma + dot(a, a))
    if not minimiser(r, a, Mt, gamma + sparsity / size, dM):
        return gamma + sparsity / size
    pull = 0.0  # only the directions that the bounds leave open at dM = 0 count
    for k in range(a.size):
        for band in range(r.size):
            if r[band] > 0 or Mt[k, band] > 0:
                pull += (r[band] * a[k]) ** 2
    if np.sqrt(pull) <= sparsity:
        return np.inf
    # size / ‖dM(size)‖ − 1 rises, almost linearly: secants, kept inside the bracket.
    low, high = 0.0, np.sqrt(dot(r, r) / gamma)
    last, last_gap = 0.0, sparsity / np.sqrt(pull) - 1
    for _ in range(100):
        gap = size / np.sqrt(energy(dM)) - 1
        if abs(gap) < 1e-13:
            break
        low, high = (size, high) if gap < 0 else (low, size)
        guess = size - gap * (size - last) / (gap - last_gap)
        last, last_gap = size, gap
        size = guess if low < guess < high else (low + high) / 2
        minimiser(r, a, Mt, gamma + sparsity / size, dM)
    return gamma + sparsity / size

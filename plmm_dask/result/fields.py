"""The lazy arrays that follow from the cube, M and A by repeating the dM step."""

from dataclasses import dataclass, replace

import dask.array as da
import numpy as np

from ..engine.graph import like_tiles
from ..engine.reduce import unique
from ..errors import InputError
from ..kernels.dense import rebuild
from ..kernels.model import Model
from ..start.brightness import pixel_scale
from ..tiling import TILE_BYTES
from .record import Record


@dataclass(frozen=True)
class Fields:
    """Each method takes the screened cube and the abundances, tiled alike.

    A stored ``rmse`` (y, x, 1) may come with them: what is rebuilt must then agree with it, or the
    cube is not the one that was unmixed.
    """

    model: Model
    brightness: np.ndarray | None

    @staticmethod
    def of(record: Record, endmembers: np.ndarray, iterations: int) -> "Fields":
        model = record.model(endmembers)
        brightness = None if record.brightness is None else np.array(record.brightness)
        return Fields(model if iterations else replace(model, gamma=np.inf), brightness)

    def maps(self, cube: da.Array, A: da.Array) -> dict[str, da.Array]:
        """The variability energy, the RMSE and any brightness, all from one read of each tile."""
        K = A.shape[2]
        stack = like_tiles("maps", self._maps, cube, K + 2, cube, A)
        maps = {"variability_energy": stack[..., :K], "rmse": stack[..., K]}
        return maps if self.brightness is None else {**maps, "brightness": stack[..., K + 1]}

    def reconstruction(self, cube: da.Array, *maps: da.Array) -> da.Array:
        """(M + dM) a, in the cube's units."""
        return like_tiles("reconstruction", self._reconstruction, cube, cube.shape[2], cube, *maps)

    def variability(self, cube: da.Array, *maps: da.Array) -> da.Array:
        """dM, in blocks of a few rows of a tile, since it is K times the size of the cube."""
        (rows, columns, L), K = cube.chunksize, maps[0].shape[2]
        pixels = max(1, TILE_BYTES // 2 // (L * K * cube.itemsize))
        block = (min(rows, max(1, pixels // columns)), min(columns, pixels), -1)
        parts = [array.rechunk(block, method="tasks") for array in (cube, *maps)]
        return da.map_blocks(
            self._variability,
            *parts,
            name=unique("variability"),
            new_axis=3,
            chunks=(*parts[0].chunks, (K,)),
            meta=np.empty((0, 0, 0, 0), cube.dtype),
        )

    def _rebuild(
        self, tile: np.ndarray, A: np.ndarray, rmse: np.ndarray | None = None, **wanted: bool
    ) -> tuple[np.ndarray, ...]:
        """The sizes with the RMSE in the cube's units, the misfit, dM, and the scale (n, 1)."""
        Y = tile.reshape(-1, tile.shape[-1])
        scale = np.ones((len(Y), 1), Y.dtype)
        if self.brightness is not None:
            scale[:, 0] = pixel_scale(Y, self.brightness)
            Y = Y / scale
        sizes, misfit, dM = rebuild(Y, A.reshape(len(Y), -1), self.model, **wanted)
        sizes[:, -1:] *= scale
        rounding = 100 * np.finfo(Y.dtype).eps * self.model.endmembers.max() * scale[:, 0]
        if rmse is not None:
            known = rmse.ravel()
            if not (np.isnan(known) | (abs(sizes[:, -1] - known) <= 1e-3 * known + rounding)).all():
                raise InputError(
                    "The cube no longer holds the values that were unmixed, so the variability "
                    "cannot be rebuilt from it. Pass the original as open_result(..., cube=)."
                )
        return sizes, misfit, dM, scale

    def _maps(self, tile: np.ndarray, A: np.ndarray) -> np.ndarray:
        sizes, _, _, scale = self._rebuild(tile, A)
        return np.hstack([sizes, scale]).reshape(*tile.shape[:2], -1)

    def _reconstruction(self, tile: np.ndarray, *maps: np.ndarray) -> np.ndarray:
        _, misfit, _, scale = self._rebuild(tile, *maps, misfit=True)
        misfit *= scale
        return tile - misfit.reshape(tile.shape)

    def _variability(self, tile: np.ndarray, *maps: np.ndarray) -> np.ndarray:
        return self._rebuild(tile, *maps, full=True)[2].reshape(*tile.shape, -1)

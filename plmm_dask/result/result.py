"""The `Result` class."""

import copy
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import xarray as xr

from ..engine.history import StateLostError
from ..engine.loop import SETBACKS
from ..errors import InputError
from ..io.cube import open_cube
from ..library import identify
from ..library.names import unique_names
from ..progress import Listener, Progress
from ..spectra import given_spectra
from ..storage import StorageOptions, Target
from .contents import Contents
from .fields import Fields
from .labels import labelled
from .writing import write_result


class Result:
    """The outcome of `unmix` or `open_result`; it is not built directly.

    Arrays over the pixels are lazy, and NaN where a pixel is invalid. With
    ``normalize="brightness"``, the endmembers and their variability are in normalised units.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @property
    def endmembers(self) -> xr.DataArray:
        """M, (band, endmember), on the bands that were used."""
        return self._small("endmembers")

    @property
    def initial_endmembers(self) -> xr.DataArray:
        """M at the start, (band, endmember)."""
        return self._small("initial_endmembers")

    @property
    def objective(self) -> xr.DataArray:
        """J, (iteration,): ``[0]`` at the start and ``[k]`` after iteration k."""
        return self._small("objective")

    @property
    def abundances(self) -> xr.DataArray:
        """A, (y, x, endmember)."""
        return self._contents.maps()["abundances"]

    @property
    def variability_energy(self) -> xr.DataArray:
        """‖dm‖ / √L, (y, x, endmember)."""
        return self._contents.maps()["variability_energy"]

    @property
    def rmse(self) -> xr.DataArray:
        """The root mean square of cube − reconstruction over the bands, (y, x)."""
        return self._contents.maps()["rmse"]

    @property
    def brightness(self) -> xr.DataArray | None:
        """Each pixel's scale, (y, x); None without ``normalize="brightness"``."""
        return self._contents.maps()["brightness"] if self._contents.record.brightness else None

    @property
    def variability(self) -> xr.DataArray:
        """dM, (y, x, band, endmember). Whatever part is computed is rebuilt from the cube."""
        arrays = self._contents.maps()
        return arrays["variability"] if "variability" in arrays else self._rebuilt("variability")

    @property
    def reconstruction(self) -> xr.DataArray:
        """(M + dM) a, (y, x, band), in the cube's units."""
        return self._rebuilt("reconstruction")

    @property
    def cube(self) -> xr.DataArray:
        """The cube that was unmixed, (y, x, band), on the bands that were used."""
        return self._contents.find_cube(False)

    @property
    def has_cube(self) -> bool:
        """Whether the cube, and so the variability and the reconstruction, can be had."""
        try:
            self._contents.find_cube(False)
        except InputError:
            return False
        return True

    @property
    def converged(self) -> bool:
        """Whether J met the stopping rule."""
        return self._contents.record.converged

    @property
    def settings(self) -> dict[str, Any]:
        """The options of the run, with the numbers that were chosen for ``"auto"``."""
        return copy.deepcopy(self._contents.record.settings)

    @property
    def source(self) -> str | None:
        """The path or URL of the cube, without credentials; None for one in memory."""
        return self._contents.record.source

    @property
    def dropped_bands(self) -> dict[str, list]:
        """The labels of the bands that were not used, by reason."""
        return copy.deepcopy(self._contents.record.dropped_bands)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the run assumed, estimated or left out."""
        return self._contents.record.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What deserves a look before the result is trusted."""
        return self._contents.record.warnings

    @property
    def inputs(self) -> tuple[str, ...]:
        """The files and stores behind this result, which no output may replace."""
        return self._contents.inputs

    def save(
        self,
        target: Target,
        *,
        overwrite: bool = False,
        variability: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write a Zarr store for `open_result` and ``xarray.open_zarr``.

        Parameters
        ----------
        target
            A path, a URL or a Zarr store, which every worker must reach.
        overwrite
            Replace an existing store, unless it is an input.
        variability
            Also write the full dM, which is K times the size of the cube.
        storage_options
            Passed to fsspec for a URL.
        """
        for attempts_left in range(SETBACKS, -1, -1):
            contents = self._contents
            arrays = contents.maps().drop_vars("variability", errors="ignore")
            if variability:
                arrays["variability"] = self.variability.variable
            try:
                write_result(
                    arrays, contents.record, target, overwrite, storage_options, self.inputs
                )
                return
            except StateLostError:
                if contents.redo is None or not attempts_left:
                    raise
                self._contents = replace(contents, arrays=contents.redo())

    def transform(
        self,
        cube: Any,
        *,
        max_iter: int | None = None,
        tol: float | None = None,
        tile: tuple[int, int] | None = None,
        checkpoint: Target | None = None,
        progress: bool | Listener | None = None,
        storage_options: StorageOptions = None,
        **open_options: Any,
    ) -> "Result":
        """Unmix another scene with these endmembers, held fixed, and these weights.

        The keywords are those of `unmix`; ``max_iter`` and ``tol`` default to this result's. The
        endmembers are resampled if the scene has other wavelengths.
        """
        from ..pipeline import Job, unmix_job

        record = self._contents.record
        limits = {k: v for k, v in {"max_iter": max_iter, "tol": tol}.items() if v is not None}
        options = record.options(
            init="spectra", fix_endmembers=True, endmember_penalty=None, tile=tile, **limits
        )
        opened = open_cube(cube, storage_options=storage_options, **open_options)
        spectra = given_spectra(opened, {"init": self.endmembers}, None)
        job = Job(opened, options, spectra, checkpoint, None, storage_options, parent=record)
        return unmix_job(job, Progress(progress))

    def identify(self, library: Any, *, count: int = 3) -> xr.Dataset:
        """For each endmember, the ``count`` nearest spectra of a library and their angles."""
        return identify(self.endmembers, library, count=count, dropped=self.dropped_bands)

    def rename(self, names: Iterable[str]) -> "Result":
        """The same result with a name for each endmember, such as ``identify(library)["name"]``.

        Names that repeat are numbered.
        """
        given = list(names.values if isinstance(names, xr.DataArray) else names)
        count = self.endmembers.sizes["endmember"]
        if isinstance(names, str) or len(given) != count:
            raise InputError(f"Give a list of {count} names, one for each endmember.")
        labels = {"endmember": unique_names(given)}
        arrays, redo = self._contents.arrays.assign_coords(labels), self._contents.redo
        renamed = None if redo is None else lambda: redo().assign_coords(labels)
        return Result(replace(self._contents, arrays=arrays, redo=renamed))

    def export(
        self,
        target: str | os.PathLike[str],
        *,
        format: Any = None,
        layers: Any = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write the maps as GeoTIFF or ENVI and the endmembers as CSV or ``.sli``.

        ``target`` is a folder, or a file name whose ending picks the format. ``format`` is one or
        more of "geotiff", "envi", "csv" and "sli"; ``layers`` picks among the maps. Returns the
        files written.
        """
        from ..export import export

        return export(self, target, format=format, layers=layers, overwrite=overwrite)

    def report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write one self-contained HTML page of pictures, settings and warnings."""
        from ..report import write_report

        return write_report(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        from ..summary import as_text

        return as_text(self._for_summary())

    def _repr_html_(self) -> str:
        from ..summary import as_html

        return as_html(self._for_summary())

    def _for_summary(self) -> "Result":
        """A summary computes nothing, so it needs no cluster."""
        return Result(replace(self._contents, client=None))

    def _small(self, name: str) -> xr.DataArray:
        array = self._contents.arrays[name]
        return array.drop_vars([key for key, c in array.coords.items() if not c.dims]).copy()

    def _rebuilt(self, name: str) -> xr.DataArray:
        contents = self._contents
        cube = contents.find_cube(True)
        maps: list[da.Array] = [self.abundances.data]
        if contents.redo is None:  # reopened, so the cube may have changed since
            maps.append(self.rmse.data[..., None])
        fields = Fields.of(contents.record, self.endmembers.values, len(self.objective) - 1)
        data = getattr(fields, name)(cube.data, *maps)
        return labelled(name, data, contents.arrays, self.endmembers["endmember"].values)

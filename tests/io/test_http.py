"""Cubes on a web server, which cannot be listed and may ignore ranges."""

import io
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import zarr
from numpy.testing import assert_array_equal

from plmm_dask import open_cube
from plmm_dask.errors import NotFoundError, StorageError
from plmm_dask.io.origin import origin
from tests.io.samples import WRITERS, counts
from tests.s3 import serving


class Ranges(SimpleHTTPRequestHandler):
    def send_head(self):
        if "Range" not in self.headers:
            return super().send_head()
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        content = Path(self.translate_path(self.path)).read_bytes()[first : last + 1]
        self.send_response(206)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return io.BytesIO(content)


def server_of(folder, handler=Ranges):
    return serving(ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=folder)))


@pytest.mark.parametrize("name", ["bip", "cog", "netcdf4", "mat 7 matrix", "npy"])
def test_files_behind_a_signed_url(tmp_path, name):
    path = WRITERS[name](tmp_path, counts())
    with server_of(tmp_path) as server:
        url = f"http://127.0.0.1:{server.server_port}/{path.name}"
        cube = open_cube(f"{url}?signature=hidden")
        assert_array_equal(cube, counts())
        assert origin(cube).location == url
        with pytest.raises(NotFoundError):
            open_cube(f"{url}.old")


def test_a_store_whose_name_has_no_extension(tmp_path):
    zarr.create_array(tmp_path / "scene", data=counts())
    with server_of(tmp_path) as server:
        assert_array_equal(open_cube(f"http://127.0.0.1:{server.server_port}/scene"), counts())


def test_a_server_that_ignores_ranges(tmp_path):
    WRITERS["npy"](tmp_path, counts())
    with (
        server_of(tmp_path, SimpleHTTPRequestHandler) as server,
        pytest.raises(StorageError, match="range requests"),
    ):
        open_cube(f"http://127.0.0.1:{server.server_port}/scene.npy")

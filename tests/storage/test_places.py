import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from zarr.storage import FsspecStore, LocalStore, MemoryStore, WrapperStore

from plmm_dask.errors import InputError
from plmm_dask.storage import describe, open_store, overlaps
from plmm_dask.storage.redaction import scrub


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://bucket/scene.zarr/", "s3://bucket/scene.zarr"),
        ("s3://KEY:se/cr+et@bucket/scene.zarr", "s3://bucket/scene.zarr"),
        ("https://me:p@ss@host:8443/a.zarr?sig=abc&se=1", "https://host:8443/a.zarr"),
        ("https://token@host/a.zarr", "https://host/a.zarr"),
        ("https://host:8443/run@2.zarr", "https://host:8443/run@2.zarr"),
        ("http://[::1]:9000/a.zarr?x=y", "http://[::1]:9000/a.zarr"),
        ("abfs://container@account.example/a?sig=x", "abfs://container@account.example/a"),
        ("simplecache::https://me:pw@host/a?b=c", "simplecache::https://host/a"),
        ("zip::/data/a.zip", "zip::file:///data/a.zip"),
        ("file:///data/what?.zarr", "/data/what?.zarr"),
    ],
)
def test_urls_are_described_without_credentials(url, shown):
    assert describe(url) == shown
    assert describe(shown) == shown


# With both "@" and "/" unescaped, a password cannot be told from a host and its path.
PASSWORDS = st.text("abXY01/+=:?#%", max_size=12) | st.text("abXY01@+=:#%", max_size=12)


@given(PASSWORDS, st.text("abcXYZ019/+=@:%&", max_size=12))
def test_no_password_or_query_survives(password, query):
    url = f"https://me:Q{password}Q@host/scene.zarr?sig=Q{query}Q"
    assert "Q" not in describe(url)
    assert "Q" not in scrub(f"Cannot reach '{url}' today")


def test_paths_become_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for target in ("a.zarr", Path("a.zarr"), "~/a.zarr/", LocalStore("a.zarr")):
        assert describe(target) == describe(open_store(target)) == str(tmp_path / "a.zarr")


@pytest.mark.parametrize("target", ["", None, 3])
def test_what_is_no_location_is_refused(target):
    with pytest.raises(InputError, match="location"):
        describe(target)


def test_local_overlap_sees_through_spellings(tmp_path):
    scene = tmp_path / "scene.zarr"
    (scene / "deep").mkdir(parents=True)
    (tmp_path / "link").symlink_to(scene)
    (tmp_path / "deep").symlink_to(scene / "deep")
    for other in (
        f"{scene}/",
        f"file://{scene}",
        os.path.relpath(scene),
        tmp_path / "link" / "new.zarr",
        tmp_path / "deep" / "..",
        tmp_path,
        WrapperStore(LocalStore(scene)),
        FsspecStore.from_url(f"file://{scene}"),
    ):
        assert overlaps(scene, other) and overlaps(other, scene), other
    assert not overlaps(scene, f"{scene}2")
    assert not overlaps(tmp_path / "other", tmp_path / "deep" / "..")


def test_remote_overlap(bucket):
    store = FsspecStore.from_url(bucket.url("a.zarr"), bucket.options)
    assert overlaps(store, f"s3a://{bucket.name}//a.zarr/out/")
    assert overlaps(store, "simplecache::" + bucket.url(""))
    assert not overlaps(store, bucket.url("a.zarr2"))
    assert not overlaps(store, f"/{bucket.name}/a.zarr")


def test_a_memory_store_overlaps_only_its_own_views():
    store, other = MemoryStore(), MemoryStore()
    assert overlaps(store, store.with_read_only(True))
    assert not overlaps(store, other)

"""fsspec, and pandas and pyarrow through it."""

import io
import os
import pickle
import posixpath
import zipfile
from pathlib import Path

import fsspec
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.local import LocalFileSystem
from fsspec.tests import abstract

import holzar
from kit import FILES, on_disk, python, write


class Stage:
    """Lets fsspec's tests build their trees: each change goes to a folder, and all else to its archive."""

    def __init__(self, folder):
        self._disk = fsspec.filesystem("dir", path=str(folder), fs=LocalFileSystem(auto_mkdir=True))
        self._folder, self._archive = folder, None

    def __getattr__(self, name):
        if name in ("mkdir", "makedirs", "touch", "pipe", "rm"):
            self._archive = None
            return getattr(self._disk, name)
        if self._archive is None:
            holzar.pack(self._folder / "top", packed := io.BytesIO(), level=0)
            self._archive = fsspec.filesystem("holz", fo=packed)
        return getattr(self._archive, name)


class TestGet(abstract.AbstractGetTests, abstract.AbstractFixtures):
    """fsspec's own tests for reading. Its others all write."""

    @pytest.fixture
    def fs(self, tmp_path_factory):
        folder = tmp_path_factory.mktemp("stage")
        (folder / "top").mkdir()
        return Stage(folder)

    @pytest.fixture
    def fs_path(self):
        return "top"

    @pytest.fixture
    def fs_join(self):
        return posixpath.join


def test_the_protocol_is_found_without_an_import(packed):
    assert python("import fsspec; print(fsspec.open('holz://t/sub/größe::t.holz').open().read())") == "b'1'\n"


def test_listing_and_ranges(packed):
    fs = fsspec.filesystem("holz", fo=packed)
    assert fs.ls("/", detail=False) == ["t"]
    assert fs.ls("holz://t/", detail=False) == ["t/a.txt", "t/empty", "t/sub"]
    assert fs.ls("t/empty", detail=False) == ["t/empty"]
    assert fs.glob("**/*.txt") == ["t/a.txt"]
    assert fs.cat("t/**/*e") == {path: data for path, data in FILES.items() if path.endswith("e")}
    assert fs.du("t") == sum(map(len, FILES.values()))
    assert fs.cat_file("t/a.txt", -100, -10) == FILES["t/a.txt"][-100:-10]
    assert fs.modified("t/a.txt").timestamp() == pytest.approx(os.path.getmtime("t/a.txt"), abs=0.001)
    for call in [fs.ls, fs.info, fs.open]:
        with pytest.raises(FileNotFoundError):
            call("t/none")
    for call in [fs.touch, fs.mkdir, fs.rm]:
        with pytest.raises(OSError, match="Read-only"):
            call("t/a.txt")


def test_a_path_without_the_packed_folder_or_without_the_archive_is_explained(packed):
    fs = fsspec.filesystem("holz", fo=packed)
    for call in [fs.info, fs.open]:
        with pytest.raises(FileNotFoundError, match=r"which has 't/a\.txt'"):
            call("a.txt")
    with pytest.raises(ValueError, match="PATH::ARCHIVE"):
        fsspec.open("holz://t/a.txt")


def test_folders_without_entries_links_and_names_that_lead_outside():
    link = zipfile.ZipInfo("a/link")
    link.create_system, link.external_attr = 3, 0o120777 << 16
    with zipfile.ZipFile("a.zip", "w") as archive:
        for name, data in [("a/b/c", "1"), ("a/../../outside", "2"), (link, "b/c")]:
            archive.writestr(name, data)
    with pytest.warns(holzar.HolzarWarning, match="outside"):
        (fs := fsspec.filesystem("holz", fo="a.zip")).get("a", "out", recursive=True)
    assert on_disk("out") == {"b/c": b"1", "link": b"1"}
    assert fs.isdir("a/b")
    assert fs.size("a/link") == 1


def test_keywords_other_file_systems_and_pickles(tree):
    holzar.add(tree, "h.holz", level=0)
    pickled = pickle.dumps(fsspec.open("holz://t/a.txt::h.holz"))
    write(".", {"t/a.txt": b"changed"})
    holzar.add(tree, "h.holz", level=0)
    fsspec.filesystem("memory").pipe("h.holz", Path("h.holz").read_bytes())
    for opener in [pickle.loads(pickled), fsspec.open("holz://t/a.txt::memory://h.holz", snapshot=1)]:
        with opener as file:
            assert file.read() == FILES["t/a.txt"]
    with pytest.raises(TypeError, match="snapshop"):
        fsspec.filesystem("holz", fo="h.holz", snapshop=1)


TABLE = pd.DataFrame({"year": [2020, 2021] * 500, "rings": range(1000), "tree": ["oak", "größe"] * 500})


@pytest.fixture(params=["path", "url"])
def data(request, server):
    os.mkdir("t")
    TABLE.to_csv("t/a.csv", index=False)
    TABLE.to_parquet("t/a.parquet", row_group_size=100)
    pq.write_to_dataset(pa.Table.from_pandas(TABLE), "t/parts", partition_cols=["year"])
    holzar.pack("t", "data.holz", level=1)
    return "data.holz" if request.param == "path" else f"{server.url}/data.holz"


def test_pandas(data):
    pd.testing.assert_frame_equal(pd.read_csv(f"holz://t/a.csv::{data}"), TABLE)
    pd.testing.assert_frame_equal(pd.read_parquet(f"holz://t/a.parquet::{data}"), TABLE)
    pd.testing.assert_frame_equal(pd.read_csv(f"holz://t/a.csv::{data}", storage_options={"snapshot": 1}), TABLE)


def test_pyarrow(data):
    fs = fsspec.filesystem("holz", fo=data)
    assert pq.read_table("t/a.parquet", filesystem=fs) == pq.read_table("t/a.parquet")
    parts = ds.dataset("t/parts", filesystem=fs, partitioning="hive")
    assert parts.to_table(filter=ds.field("year") == 2021)["rings"].to_pylist() == list(range(1, 1000, 2))
    with holzar.Archive(data) as archive, archive.open("t/a.parquet") as file:
        assert pq.ParquetFile(file).read_row_group(3)["rings"].to_pylist() == list(range(300, 400))

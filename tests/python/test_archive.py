"""`Archive`, and the files that it opens."""

import gc
import io
import os
import random
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import holzar
from kit import FILES, GOLDEN, Pipe, command, in_archive, noise, on_disk, spoil, write

needs_unix = pytest.mark.skipif(os.name != "posix", reason="needs the links and names of Unix")


def test_entries_tell_what_the_disk_does(packed):
    archive = holzar.Archive(packed)
    assert [entry.path for entry in archive.entries()] == sorted([*FILES, "t", "t/sub"])
    status = os.stat("t/a.txt")
    expected = holzar.Entry("t/a.txt", "file", 30_000, status.st_mode & 0o7777, status.st_mtime_ns, None)
    assert archive.entry("./t/a.txt") == expected
    assert archive.entry("t/sub/").kind == "folder"
    assert "t/empty" in archive
    assert "t/none" not in archive


@pytest.mark.parametrize("level", [0, 5, 9])
def test_a_file_reads_and_seeks_as_one_on_disk(tree, level):
    holzar.pack("t/a.txt", "a.holz", level=level)
    chance = random.Random(level)
    with holzar.Archive("a.holz").open("a.txt") as ours, open("t/a.txt", "rb") as real:
        for _ in range(300):
            size = chance.randrange(20_000)
            for call in [
                chance.choice([("seek", 2 * size), ("seek", -size, os.SEEK_END), ("seek", size, os.SEEK_CUR)]),
                chance.choice([("read", size), ("read",), ("readline",), ("readinto", bytearray(size))]),
                ("tell",),
            ]:
                assert getattr(ours, call[0])(*call[1:]) == getattr(real, call[0])(*call[1:])
        with pytest.raises(OSError, match="negative"):
            ours.seek(-40_000, os.SEEK_END)


@pytest.mark.parametrize("form", ["holz", "zip"])
def test_a_file_of_several_steps_is_whole(form):
    data = noise(9 << 20)
    if form == "zip":
        with zipfile.ZipFile("a", "w") as archive:
            archive.writestr("data", data)
    else:
        holzar.pack(io.BytesIO(data), "a", level=0)
    with holzar.Archive("a") as archive, archive.open("data") as file:
        assert archive.read("data") == file.read() == data


@pytest.mark.parametrize("name", ["blocks", "1.1/snapshots", "1.1/stream", "1.1/deflate", "1.1/short-bwt"])
def test_archives_of_releases_give_what_the_command_gives(name):
    command("unpack", "-q", GOLDEN / f"{name}.holz", "-C", "out")
    assert in_archive(holzar.Archive(GOLDEN / f"{name}.holz")) == on_disk("out") != {}


def test_what_is_no_file_raises_as_open_does(packed):
    archive = holzar.Archive(packed)
    for call in [archive.open, archive.read, archive.entry]:
        with pytest.raises(FileNotFoundError) as raised:
            call("t/none")
        assert raised.value.filename == "t/none"
    with pytest.raises(IsADirectoryError):
        archive.open("t/sub")
    with pytest.raises(TypeError):
        archive.open(7)


@needs_unix
def test_links_are_followed_only_within_the_archive(tree):
    links = {"file": "sub/größe", "folder": "sub", "sub/up": "../file", "loop": "loop", "root": "/t/a.txt"}
    for name, target in (links | {"out": "../../t/a.txt", "dangling": "none"}).items():
        os.symlink(target, tree / name)
    os.link("t/a.txt", "t/hard")
    os.mkfifo("t/fifo")
    holzar.pack(tree, "a.holz", level=0)
    archive = holzar.Archive("a.holz")
    for path in ["t/file", "t/folder/größe", "t/folder/up", "t/hard"]:
        assert archive.read(path) == Path(path).read_bytes()
    assert (archive.entry("t/file").kind, archive.entry("t/file").target) == ("symlink", "sub/größe")
    for path in ["t/root", "t/out", "t/dangling"]:
        with pytest.raises(FileNotFoundError):
            archive.read(path)
    for path, words in [("t/loop", "levels of symbolic"), ("t/fifo", "Not a regular")]:
        with pytest.raises(OSError, match=words):
            archive.read(path)


def test_a_name_that_is_no_text_still_names_its_file():
    holzar.pack(io.BytesIO(b"1"), "a.holz", name="caf\udce9")
    assert in_archive(holzar.Archive("a.holz")) == {"caf\udce9": b"1"}
    with tarfile.open(fileobj=io.BytesIO(command("unpack", "a.holz", "--to-tar", "-")), encoding="latin-1") as tar:
        assert tar.getnames() == ["café"]


def test_files_outlive_their_archive(packed):
    with holzar.Archive(packed) as archive:
        file = archive.open("t/a.txt")
    with pytest.raises(ValueError, match="closed"):
        archive.entries()
    del archive
    gc.collect()
    with io.TextIOWrapper(file, "ascii") as text:
        assert text.read() == FILES["t/a.txt"].decode()
    with pytest.raises(ValueError, match="closed"):
        file.read()


def test_any_file_object_may_hold_the_archive(packed):
    data = packed.read_bytes()
    with packed.open("rb") as plain, holzar.open(io.BytesIO(holzar.compress(data, level=0))) as nested:
        for file in [plain, io.BytesIO(data), Pipe(data), nested]:
            with holzar.Archive(file) as archive:
                assert in_archive(archive) == FILES
            assert not file.closed


@pytest.mark.parametrize("form", ["holz", "zip"])
def test_what_a_file_object_raises_is_not_taken_for_damage(packed, form):
    class Flaky(io.BytesIO):
        is_down = False

        def read(self, size):
            if self.is_down:
                raise ZeroDivisionError
            return super().read(size)

    file = Flaky(packed.read_bytes() if form == "holz" else command("unpack", packed, "--to-zip", "-"))
    archive = holzar.Archive(file)
    file.is_down = True
    for call in [lambda: archive.read("t/sub/noise"), lambda: holzar.Archive(file)]:
        with pytest.raises(ZeroDivisionError):
            call()
    file.is_down = False
    assert in_archive(archive) == FILES


def test_threads_share_an_archive(packed):
    archive = holzar.Archive(io.BytesIO(packed.read_bytes()))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(archive.read, [*FILES] * 20)) == [*FILES.values()] * 20


def test_damage_is_repaired_with_a_warning_or_raises(packed):
    spoil(packed, 150_000)
    with pytest.warns(holzar.HolzarWarning, match="repaired") as heard:
        assert in_archive(holzar.Archive(packed)) == FILES
    assert len(heard) == 1
    spoil(packed, 160_000, 50_000)
    with pytest.raises(holzar.BadArchiveError, match="damaged"):
        holzar.Archive(packed).read("t/sub/noise")


def test_an_archive_that_is_cut_short_warns_on_opening(tree):
    holzar.add(tree, "h.holz", level=0)
    write(".", {"t/more": noise(200_000, 1)})
    holzar.add(tree, "h.holz", level=0)
    os.truncate("h.holz", os.path.getsize("h.holz") - 100_000)
    with pytest.warns(holzar.HolzarWarning):
        assert in_archive(holzar.Archive("h.holz")) == FILES


def test_what_holzar_cannot_read_is_not_called_damaged():
    with pytest.raises(holzar.UnsupportedError, match=r"(?i)rar"):
        holzar.Archive(io.BytesIO(b"Rar!\x1a\x07\x00" + bytes(100)))


def test_a_url_gives_a_file_for_little_more_than_its_size(server):
    files = {f"t/{number}": noise(1 << 20, number) for number in range(12)}
    write(".", files)
    command("pack", "-q0", "--block-size", "1M", "t")
    assert holzar.Archive(f"{server.url}/t.holz").read("t/5") == files["t/5"]
    assert server.sent < 5 << 20
    holzar.unpack(f"{server.url}/t.holz", "out")
    assert on_disk("out") == files
    with pytest.raises(FileNotFoundError):
        holzar.Archive(f"{server.url}/none.holz")

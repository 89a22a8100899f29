"""`pack`, `add` and `unpack`, and `shutil`."""

import errno
import io
import os
import pickle
import shutil
import socket
import tarfile
from datetime import datetime, timezone
from pathlib import Path

import pytest

import holzar
from kit import FILES, Pipe, command, in_archive, noise, on_disk, spoil, write


def test_the_command_and_the_module_read_each_other(tree):
    assert command("--version").split() == [b"holzar", holzar.__version__.encode()]
    holzar.pack("t", "module.holz")
    command("unpack", "-q", "module.holz", "-C", "one")
    command("pack", "-q", "t", "-o", "command.holz")
    holzar.unpack("command.holz", "two")
    assert on_disk("one") == on_disk("two") == FILES


def test_pack_takes_several_paths_and_patterns(tree):
    holzar.pack((path for path in [tree / "sub", "t/a.txt"]), "a.holz", exclude="noi*", level=0)
    assert sorted(in_archive(holzar.Archive("a.holz"))) == ["a.txt", "sub/größe"]


def test_unpack_takes_paths_and_patterns(packed):
    holzar.unpack(packed, "out", paths="t/sub", exclude=["noise"])
    assert on_disk("out") == {"t/sub/größe": b"1"}
    with pytest.raises(FileNotFoundError, match="t/none"):
        holzar.unpack(packed, "out", paths=["t/none"])
    with pytest.raises(holzar.HolzarError, match="expands"):
        holzar.unpack(packed, "more", max_output=1000)


def test_file_objects_serve_at_both_ends():
    data, output = noise(100_000), Pipe()
    holzar.pack(Pipe(data), output, name="in/side", level=0)
    holzar.unpack(Pipe(output.inner.getvalue()), "out")
    assert on_disk("out") == {"in/side": data}
    assert holzar.add(io.BytesIO(data), "h.holz", level=0).size == len(data)
    assert in_archive(holzar.Archive("h.holz")) == {"data": data}


def test_what_a_file_object_raises_comes_out_as_it_is(tree):
    class Broken:
        def read(self, _):
            raise ZeroDivisionError

        write = read

    with pytest.raises(ZeroDivisionError):
        holzar.pack(Broken(), "a.holz")
    assert os.listdir() == ["t"]
    with pytest.raises(ZeroDivisionError):
        holzar.pack(tree, Broken(), level=0)


def test_a_file_object_that_would_block_loses_nothing_in_silence(tree):
    class Stuck(io.RawIOBase):
        def read(self, _):
            return None

        write = read

    for source, archive in [(Stuck(), "a.holz"), (tree, Stuck())]:
        with pytest.raises(BlockingIOError):
            holzar.pack(source, archive, level=0)


def test_nothing_is_replaced_unasked(packed):
    with pytest.raises(FileExistsError):
        holzar.pack("t/a.txt", packed)
    write("out", {"t/a.txt": b"mine"})
    with pytest.raises(holzar.IncompleteError, match=r"t/a\.txt") as raised:
        holzar.unpack(packed, "out")
    assert [path for path, _ in pickle.loads(pickle.dumps(raised.value)).problems] == ["t/a.txt"]
    assert on_disk("out") == FILES | {"t/a.txt": b"mine"}
    holzar.unpack(packed, "out", overwrite=True)
    assert on_disk("out") == FILES
    holzar.pack("t/sub/größe", packed, overwrite=True)
    assert in_archive(holzar.Archive(packed)) == {"größe": b"1"}


@pytest.mark.skipif(not os.path.exists("/proc/self/mem"), reason="needs a file that even root cannot read")
@pytest.mark.parametrize("job", [holzar.pack, holzar.add])
def test_a_file_that_cannot_be_read_raises_after_the_rest_is_stored(tree, job):
    with pytest.raises(holzar.IncompleteError) as raised:
        job([tree, "/proc/self/mem"], "a.holz", level=0)
    assert [os.path.basename(path) for path, _ in raised.value.problems] == ["mem"]
    assert in_archive(holzar.Archive("a.holz")) == FILES


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="needs a socket in a folder")
def test_a_socket_that_is_left_out_warns_at_the_caller(tree):
    with socket.socket(socket.AF_UNIX) as bound:
        bound.bind("t/socket")
    with pytest.warns(holzar.HolzarWarning, match="t/socket") as heard:
        holzar.pack(tree, "a.holz", level=0)
    assert heard[0].filename == __file__


def test_unpack_names_what_damage_has_cost(packed):
    spoil(packed, 150_000, 50_000)
    with pytest.raises(holzar.IncompleteError) as raised:
        holzar.unpack(packed, "out")
    lost = {path for path, _ in raised.value.problems if path}
    assert "t/sub/noise" in lost
    assert on_disk("out") == {path: data for path, data in FILES.items() if path not in lost}


def test_a_name_that_leads_outside_is_not_unpacked():
    with tarfile.open("a.tar", "w") as tar:
        for name in ["../outside", "inside"]:
            tar.addfile(tarfile.TarInfo(name))
    with pytest.raises(holzar.IncompleteError, match="outside"):
        holzar.unpack("a.tar", "out")
    assert sorted(on_disk(".")) == ["a.tar", "out/inside"]


def test_snapshots(tree):
    before = datetime.now(timezone.utc).replace(microsecond=0)
    first = holzar.add(tree, "h.holz", label="monday", level=0)
    write(".", {"t/new": b"new"})
    second = holzar.add(tree, "h.holz", level=0)
    assert (first.number, first.label, first.files, first.incomplete) == (1, "monday", 4, False)
    assert (second.number, second.files, second.size) == (2, 5, first.size + 3)
    assert before <= first.time <= datetime.now(timezone.utc)
    assert holzar.Archive("h.holz").snapshots() == [first, second]
    assert holzar.Archive("h.holz").snapshot == 2
    assert in_archive(holzar.Archive("h.holz", snapshot="monday")) == FILES
    holzar.unpack("h.holz", "out", snapshot=1)
    assert on_disk("out") == FILES
    with pytest.raises(LookupError, match="snapshot 3"):
        holzar.Archive("h.holz", snapshot=3)
    with pytest.raises(holzar.HolzarError, match="whole tree"):
        holzar.add("t/new", "h.holz")
    assert holzar.add("t/new", "h.holz", allow_missing=True).files == 1
    Path("t/new").write_bytes(b"")
    with pytest.raises(holzar.HolzarError, match="had data"):
        holzar.add("t/new", "h.holz")
    assert holzar.add("t/new", "h.holz", allow_empty=True).number == 4


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        (ValueError, lambda: holzar.pack("t", "a.holz", level=11)),
        (ValueError, lambda: holzar.pack("t", "a.holz", level=-1)),
        (ValueError, lambda: holzar.pack("t", "a.holz", threads=0)),
        (ValueError, lambda: holzar.pack("t", "a.holz", name="x")),
        (ValueError, lambda: holzar.pack([], "a.holz")),
        (ValueError, lambda: holzar.unpack("a.holz", paths=[])),
        (TypeError, lambda: holzar.pack("t", "a.holz", level="9")),
        (TypeError, lambda: holzar.pack("t", "a.holz", progress=True)),
        (TypeError, lambda: holzar.pack("t", io.StringIO())),
        (TypeError, lambda: holzar.pack(io.StringIO("text"), "a.holz")),
        (TypeError, lambda: holzar.pack(7, "a.holz")),
        (TypeError, lambda: holzar.unpack(b"a.holz")),
        (MemoryError, lambda: holzar.pack("t", "a.holz", memory=1000)),
        (FileNotFoundError, lambda: holzar.pack("t", "none/a.holz")),
        (holzar.BadArchiveError, lambda: holzar.unpack("t/a.txt", "out")),
    ],
)
def test_wrong_calls_raise_and_leave_nothing(tree, kind, call):
    with pytest.raises(kind):
        call()
    assert os.listdir() == ["t"]


@pytest.mark.parametrize("call", [holzar.Archive, holzar.unpack, lambda name: holzar.pack(name, "a.holz")])
def test_a_missing_file_is_named(call):
    with pytest.raises(FileNotFoundError, match="missing") as raised:
        call("missing")
    assert raised.value.errno == errno.ENOENT


@pytest.mark.parametrize("arguments", [{}, {"base_dir": "t/sub"}])
def test_shutil_gives_what_it_gives_with_tar(arguments):
    write("root", FILES)
    for form in ["holz", "tar"]:
        for _ in range(2):
            name = shutil.make_archive("made/a", form, "root", **arguments)
            assert name == os.path.abspath(f"made/a.{form}")
            shutil.unpack_archive(name, form, **({"filter": "tar"} if form == "tar" else {}))
    assert on_disk("holz") == on_disk("tar") != {}

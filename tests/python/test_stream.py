"""`open`, `compress` and `decompress`."""

import array
import io
import itertools
import lzma
import os
import random
import tarfile
from pathlib import Path

import pytest

import holzar
from kit import FILES, Pipe, command, noise, prose, python

LONG = prose(1_200_000) + noise(1_500_000)


@pytest.mark.parametrize("level", [None, 0, 9, 10])
@pytest.mark.parametrize("size", [0, 1, 5000])
def test_compress_and_the_filter_read_each_other(level, size):
    packed = holzar.compress(prose(size), level=level)
    assert holzar.decompress(packed) == command("-d", stdin=packed) == prose(size)
    assert holzar.decompress(command("-1", stdin=prose(size))) == prose(size)
    assert packed == holzar.compress(prose(size), level=level)


def test_any_buffer_is_taken_by_its_bytes():
    numbers = array.array("q", range(1000))
    assert holzar.decompress(memoryview(holzar.compress(numbers))) == numbers.tobytes()
    with holzar.open("a.holz", "w") as file:
        assert file.write(numbers) == file.tell() == 8000
    for wrong in ["text", 7]:
        with pytest.raises(TypeError):
            holzar.compress(wrong)


def test_text_and_modes_are_those_of_lzma():
    results = []
    for module in [holzar, lzma]:
        name = module.__name__
        for mode, text in [("xt", "gone"), ("wt", "größe\n"), ("at", "two\nthree")]:
            with module.open(name, mode, encoding="latin-1", newline="\r\n") as file:
                file.write(text)
        with pytest.raises(FileExistsError):
            module.open(name, "x")
        with module.open(name, "rt", encoding="latin-1") as text, module.open(Path(name)) as binary:
            results.append([list(text), binary.read(), module.decompress(Path(name).read_bytes())])
    assert results[0] == results[1]


def test_a_long_stream_seeks_both_ways():
    file, chance = io.BytesIO(), random.Random(1)
    file.write(b"before")
    with holzar.open(file, "wb", level=0) as writer:
        writer.writelines([LONG[:10], LONG[10:]])
    file.seek(6)
    with holzar.open(file) as reader:
        assert reader.seek(0, os.SEEK_END) == len(LONG)
        for start in [len(LONG) + 1, *chance.sample(range(len(LONG)), 6), 0]:
            reader.seek(start)
            assert reader.read(200_000) == LONG[start : start + 200_000]
        assert reader.read() == LONG[200_000:]
    assert not file.closed


def test_pipes_serve():
    pipe = Pipe()
    with holzar.open(pipe, "wb", level=0) as writer:
        writer.write(LONG)
    with holzar.open(Pipe(pipe.inner.getvalue())) as reader:
        assert reader.read() == LONG
        with pytest.raises(io.UnsupportedOperation):
            reader.seek(0)


def test_an_archive_of_several_entries_gives_a_tar_file(packed):
    with holzar.open(packed) as file, tarfile.open(fileobj=file, mode="r|") as tar:
        assert {member.name: tar.extractfile(member).read() for member in tar if member.isfile()} == FILES


def test_a_url_is_read_but_not_written(packed, server):
    Path("a.holz").write_bytes(holzar.compress(b"one\ntwo"))
    with holzar.open(f"{server.url}/a.holz", "rt", encoding="ascii") as file:
        assert list(file) == ["one\n", "two"]
    Path("two.holz").write_bytes(2 * Path("a.holz").read_bytes())
    with pytest.warns(holzar.HolzarWarning), pytest.raises(holzar.BadArchiveError, match="several"):
        holzar.open(f"{server.url}/two.holz")
    with pytest.raises(ValueError, match="URL"):
        holzar.open(f"{server.url}/a.holz", "wb")


@pytest.mark.parametrize("change", [lambda _: b"", lambda _: b"none" * 9, lambda it: it[:-900], lambda it: it + b"x"])
def test_a_bad_stream_never_seems_to_end_well(change):
    bad = change(holzar.compress(noise(5000)))
    with pytest.raises(holzar.BadArchiveError):
        holzar.decompress(bad)
    with holzar.open(io.BytesIO(bad)) as file:
        with pytest.raises(holzar.BadArchiveError):
            file.read()
        with pytest.raises(holzar.HolzarError):
            file.read()


def test_max_output_stops_a_bomb():
    packed = holzar.compress(bytes(1_000_000), level=0)
    with pytest.raises(holzar.HolzarError, match="1000"):
        holzar.decompress(packed, max_output=1000)
    with holzar.open(io.BytesIO(packed), max_output=1000) as file, pytest.raises(holzar.HolzarError, match="1000"):
        file.read()


def test_a_stream_with_a_gap_is_never_ended():
    class Full(io.BytesIO):
        is_full = True

        def write(self, data):
            if self.is_full:
                raise ZeroDivisionError
            return super().write(data)

    file = Full()
    with holzar.open(file, "wb", level=0, threads=1) as writer:
        with pytest.raises(ZeroDivisionError):
            writer.writelines(itertools.repeat(LONG, 100))
        file.is_full = False
        with pytest.raises(holzar.HolzarError, match="earlier failure"):
            writer.write(b"more")
    with pytest.raises(holzar.BadArchiveError):
        holzar.decompress(file.getvalue())


@pytest.mark.parametrize(
    ("mode", "keywords"),
    [
        ("w+", {}),
        ("wbt", {}),
        ("w", {"level": 12}),
        ("w", {"encoding": "ascii"}),
        ("w", {"max_output": 1}),
        ("w", {"passphrase": ""}),
        ("wt", {"encoding": "none"}),
        ("r", {"level": 1}),
    ],
)
def test_wrong_arguments_leave_the_file_alone(mode, keywords):
    Path("a.holz").write_bytes(b"mine")
    with pytest.raises((ValueError, LookupError)):
        holzar.open("a.holz", mode, **keywords)
    assert Path("a.holz").read_bytes() == b"mine"


def test_a_file_that_is_left_open_is_ended_when_python_ends():
    python("import holzar; file = holzar.open('a.holz', 'wt', encoding='ascii'); file.write('kept')")
    assert holzar.decompress(Path("a.holz").read_bytes()) == b"kept"

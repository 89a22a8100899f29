"""Paths, URLs and the caller's file objects, in the forms that the native part takes."""

import errno
import io
import os
import weakref
from typing import NamedTuple, Protocol, cast

from . import _native
from ._options import StrPath


class Readable(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


def check_file(file: object, method: str) -> None:
    """Fails unless `file` is a binary file object that has this `method`."""
    if isinstance(file, io.TextIOBase) or not hasattr(file, method):
        raise TypeError(f"expected a path or a binary file object, not {type(file).__name__}")


def located(name: StrPath) -> str:
    """The URL, or the path in a form that a later change of folder does not affect."""
    name = os.fsdecode(name)
    return name if _native.is_url(name) or os.path.isabs(name) else os.path.join(os.getcwd(), name)


def checked(data: bytes | None) -> bytes:
    """The `data` that a file object's `read` has returned."""
    if data is None:
        raise BlockingIOError(errno.EAGAIN, "the file object does not block, and has no data")
    return data


def write_all(file: Writable, data: bytes) -> None:
    """Writes `data`, though `file` may take only a part at a time."""
    while data:
        count = file.write(data)
        # Only for a raw file does `None` mean that nothing was written.
        if count is None and not isinstance(file, io.RawIOBase):
            return
        if not count:
            raise BlockingIOError(errno.EAGAIN, "the file object takes no more data")
        data = data[count:]


def flush(file: object) -> None:
    if hasattr(file, "flush"):
        file.flush()


def can_seek(file: object) -> bool:
    return file.seekable() if hasattr(file, "seekable") else hasattr(file, "seek")


class Seekable:
    """A file object that holds an archive. One that cannot seek is first copied to a temporary file."""

    def __init__(self, file: Readable) -> None:
        check_file(file, "read")
        if not can_seek(file):
            import tempfile  # It is slow to import, and seldom needed.

            pipe, copy = file, tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, copy.close)
            while data := checked(pipe.read(1 << 20)):
                copy.write(data)
            file = copy
        self._file = cast("io.BufferedIOBase", file)
        self._file.seek(0, os.SEEK_END)
        self.size = self._file.tell()
        # Forked processes share a descriptor's position, so a plain file is read without that.
        is_buffered = type(self._file) in (io.BufferedReader, io.BufferedRandom)
        raw = cast("io.BufferedReader", self._file).raw if is_buffered else self._file
        self._is_plain = type(raw) is io.FileIO and hasattr(os, "pread")
        if self._is_plain:
            self._file.flush()

    def read_at(self, offset: int, size: int) -> bytes:
        if self._is_plain:
            return os.pread(self._file.fileno(), size, offset)
        self._file.seek(offset)
        return checked(self._file.read(size))


def source_of(archive: StrPath | Readable) -> str | Seekable:
    """Where the native part reads an archive."""
    return located(archive) if isinstance(archive, str | os.PathLike) else Seekable(archive)


class Stream(NamedTuple):
    """A file object that is packed under a name."""

    name: bytes
    file: Readable

    def read(self, size: int) -> bytes:
        return checked(self.file.read(size))

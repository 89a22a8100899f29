"""The native archive and its files, in whichever process they find themselves."""

from __future__ import annotations

import errno
import os

from . import _files, _native, _options
from ._errors import HolzarError
from ._raw import RawReader
from ._records import encode, entry_of
from ._watch import OnProgress, Watch, warn

# A path that leads through more symbolic links than this is taken for a loop, as on Linux.
_MOST_LINKS = 40
# A size to read that reaches the end of any file.
ALL = (1 << 64) - 1


class Handle:
    """The native archive, and what it takes to open it again in another process."""

    def __init__(self, source: str | _files.Seekable, reading: _options.Reading, progress: OnProgress) -> None:
        self._source, self._reading = source, reading
        with Watch(progress, is_strict=False) as job:
            opened = _native.Archive(job, source, reading, None)
        self._opened: _native.Archive | None = opened
        self.snapshot, self._fingerprint = opened.snapshot, opened.fingerprint
        warn([report["text"] for report in opened.reports()])

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_opened": None}

    def get(self) -> _native.Archive:
        if self._opened is None or not self._opened.is_ours():
            with Watch(is_strict=False) as job:
                opened = _native.Archive(job, self._source, self._reading, self.snapshot)
            if opened.fingerprint != self._fingerprint:
                raise HolzarError("the archive has changed since it was first opened")
            self._opened = opened
        return self._opened

    def open(self, path: str) -> _native.File:
        """The regular file that `path` leads to."""
        opened = self.get()
        file = opened.open(encode(path))
        if file is None:
            name = self._follow(path)
            file = opened.open(name)
            if file is None:
                raise _why_no_file(opened, name, path)
        return file

    def _follow(self, path: str) -> bytes:
        """The name that `path` has once its symbolic links are followed, within the archive."""
        opened, links = self.get(), 0
        done: list[bytes] = []
        left = encode(path).split(b"/")[::-1]
        while left:
            part = left.pop()
            if part in (b"", b"."):
                continue
            found = opened.find(b"/".join([*done, part]))
            target = entry_of(found).target if found else None
            if (part == b".." and not done) or (target is not None and target.startswith("/")):
                raise FileNotFoundError(errno.ENOENT, "Leads out of the archive", path)
            if part == b"..":
                done.pop()
            elif target is None:
                done.append(part)
            elif (links := links + 1) > _MOST_LINKS:
                raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), path)
            else:
                left.extend(encode(target).split(b"/")[::-1])
        return b"/".join(done)


def _why_no_file(opened: _native.Archive, name: bytes, path: str) -> OSError:
    found = opened.find(name)
    if not name or (found and entry_of(found).kind == "folder"):
        return IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    return OSError(errno.EINVAL, "Not a regular file", path) if found else not_found(path)


def not_found(path: str) -> FileNotFoundError:
    return FileNotFoundError(errno.ENOENT, "Not in the archive", path)


class Member(RawReader):
    """A regular file in an archive."""

    mode = "rb"

    def __init__(self, handle: Handle, path: str) -> None:
        self.name = path
        self._open: tuple[Handle, _native.File] | None = handle, handle.open(path)

    def _file(self) -> _native.File:
        if self._open is None:
            raise ValueError("I/O operation on closed file")
        handle, file = self._open
        if not file.is_ours():
            self._open = handle, (file := handle.open(self.name))
        return file

    def _read_at(self, offset: int, size: int) -> bytes:
        return self._file().read_at(offset, size)

    def _size(self) -> int:
        return self._file().size

    def readall(self) -> bytes:
        return self._take(ALL)

    def close(self) -> None:
        self._open = None
        super().close()

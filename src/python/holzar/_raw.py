"""What the raw files that the package reads from have in common."""

from __future__ import annotations

import errno
import io
import operator
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# A buffered file asks for so many bytes at a time. Fewer would spend more of the time in Python.
BUFFER_SIZE = 128 << 10


class RawReader(io.RawIOBase):
    """A raw file that can be read at any position."""

    _position = 0

    def _read_at(self, offset: int, size: int) -> bytes:
        """At most `size` bytes from `offset` on, and none only at the end."""
        raise NotImplementedError

    def _size(self) -> int:
        raise NotImplementedError

    def _take(self, size: int) -> bytes:
        data = self._read_at(self._position, size)
        self._position += len(data)
        return data

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: WriteableBuffer) -> int:
        with memoryview(buffer) as given, given.cast("B") as view:
            data = self._take(len(view))
            view[: len(data)] = data
        return len(data)

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence not in (os.SEEK_SET, os.SEEK_CUR, os.SEEK_END):
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        base = self._size() if whence == os.SEEK_END else self._position if whence == os.SEEK_CUR else 0
        if base + operator.index(offset) < 0:
            raise OSError(errno.EINVAL, "negative seek position")
        self._position = base + offset
        return self._position

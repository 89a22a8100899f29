"""One compressed stream, in the manner of `lzma`."""

from __future__ import annotations

import builtins
import io
import os
import threading
from typing import IO, TYPE_CHECKING, Any, Literal, cast, overload

from . import _files, _native, _options
from ._errors import BadArchiveError, HolzarError
from ._files import Readable, Writable
from ._handle import Handle, Member
from ._options import Key, Keys, Passphrase, StrPath
from ._raw import BUFFER_SIZE, RawReader
from ._records import entry_of
from ._watch import Watch

if TYPE_CHECKING:
    from typing_extensions import Buffer, TypedDict, Unpack

    class _Keywords(TypedDict, total=False):
        level: int | None
        passphrase: Passphrase
        recipients: Keys | None
        sign: Key | None
        identities: Keys
        signers: Key | None
        max_output: int | None
        threads: int | None
        memory: int | None


# So many bytes are handed to the native part at a time. Each time starts a thread.
_BATCH = 1 << 20


def _as_bytes(data: Buffer) -> bytes:
    return data if type(data) is bytes else memoryview(data).tobytes()


def compress(
    data: Buffer,
    *,
    level: int | None = None,
    passphrase: Passphrase = None,
    recipients: Keys | None = None,
    sign: Key | None = None,
    threads: int | None = None,
    memory: int | None = None,
) -> bytes:
    """Compresses `data` into a stream: an archive of one file, named ``data``."""
    plain = _as_bytes(data)
    common = _options.common(passphrase, threads=threads, memory=memory)
    packing = _options.packing(common, level, recipients, sign)
    with Watch() as job:
        return _native.Encoder(job, packing._replace(length=len(plain))).encode(job, plain, True)


def decompress(
    data: Buffer,
    *,
    passphrase: Passphrase = None,
    identities: Keys = (),
    signers: Key | None = None,
    max_output: int | None = None,
    threads: int | None = None,
    memory: int | None = None,
) -> bytes:
    """Decompresses each stream in `data` in turn. An archive of several entries gives a tar file."""
    common = _options.common(passphrase, identities, signers, threads, memory)
    reading = _options.reading(common, None, max_output)
    with Watch() as job:
        return _native.decompress(job, _as_bytes(data), reading)


class _Reader(RawReader):
    """The decompressed bytes of a file. To go back, it starts again."""

    mode = "rb"
    _owned: io.IOBase | None = None

    def __init__(self, file: StrPath | Readable, reading: _options.Reading) -> None:
        if isinstance(file, str | os.PathLike):
            file = self._owned = builtins.open(file, "rb")  # noqa: SIM115
        _files.check_file(file, "read")
        self._file, self._reading = cast("io.BufferedIOBase", file), reading
        # `read1` gives what a pipe has, and does not wait for more.
        self._fetch = self._file.read1 if isinstance(file, io.BufferedReader) else self._file.read
        self._origin = self._file.tell() if _files.can_seek(file) else None
        self._begin()

    def _begin(self) -> None:
        # A loss fails the decoder at its end.
        self._watch = Watch(is_strict=False)
        with self._watch as job:
            self._decoder: _native.Decoder | None = _native.Decoder(job, self._reading)
        # The bytes that were decoded last, and their offset.
        self._part, self._offset = b"", 0

    def _advance(self) -> bool:
        """Decodes the next part, unless the end has come."""
        # Until this has succeeded there is no decoder, so that a failure cannot leave a gap.
        decoder, self._decoder = self._decoder, None
        if decoder is None:
            raise HolzarError("it cannot go on after an earlier failure")
        with self._watch as job:
            while (part := decoder.decode(job)) is None:
                decoder.feed(_files.checked(self._fetch(_BATCH)))
        self._part, self._offset, self._decoder = part, self._offset + len(self._part), decoder
        return bool(part)

    def _read_at(self, offset: int, size: int) -> bytes:
        if offset < self._offset and self._origin is not None:
            self._decoder = None
            self._file.seek(self._origin)
            self._begin()
        while offset >= self._offset + len(self._part) and self._advance():
            pass
        start = offset - self._offset
        return self._part[start : start + size]

    def _size(self) -> int:
        while self._advance():
            pass
        return self._offset

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self._take(_BATCH), b""))

    def seekable(self) -> bool:
        return self._origin is not None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if not self.seekable():
            raise io.UnsupportedOperation("the compressed file cannot seek")
        return super().seek(offset, whence)

    def close(self) -> None:
        self._decoder = None
        super().close()
        if self._owned:
            self._owned.close()


class _Writer(io.BufferedIOBase):
    """Compresses into a file. The stream is whole once this is closed."""

    mode = "wb"
    _owned: io.IOBase | None = None
    _encoder: _native.Encoder | None = None

    def __init__(self, file: StrPath | Writable, mode: str, packing: _options.Packing) -> None:
        self._watch, self._lock = Watch(), threading.RLock()
        self._waiting, self._position = bytearray(), 0
        # Options that cannot be met must not cost the file its content.
        with self._watch as job:
            encoder = _native.Encoder(job, packing)
        if isinstance(file, str | os.PathLike):
            # A buffer would be written once more by each forked child.
            file = self._owned = io.FileIO(file, mode)
        _files.check_file(file, "write")
        self._file, self._encoder = cast("Writable", file), encoder

    def _pass_on(self, *, is_last: bool) -> None:
        # Until this has succeeded there is no encoder, so that a stream with a gap is never ended.
        encoder, self._encoder = self._usable(), None
        with self._watch as job:
            data, self._waiting = bytes(self._waiting), bytearray()
            _files.write_all(self._file, encoder.encode(job, data, is_last))
        self._encoder = None if is_last else encoder

    def _usable(self) -> _native.Encoder:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        if self._encoder is None:
            raise HolzarError("it cannot go on after an earlier failure")
        if not self._encoder.is_ours():
            raise HolzarError("it was opened before a fork, by another process")
        return self._encoder

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def write(self, data: Buffer) -> int:
        plain = memoryview(_as_bytes(data))
        with self._lock:
            self._usable()
            for start in range(0, len(plain), _BATCH):
                self._waiting += plain[start : start + _BATCH]
                if len(self._waiting) >= _BATCH:
                    self._pass_on(is_last=False)
            self._position += len(plain)
        return len(plain)

    def close(self) -> None:
        try:
            if self._encoder is not None and self._encoder.is_ours():
                with self._lock:
                    self._pass_on(is_last=True)
                    _files.flush(self._file)
        finally:
            super().close()
            if self._owned:
                self._owned.close()


def _remote(url: str, reading: _options.Reading) -> Member:
    """The only file of the archive at `url`."""
    handle = Handle(url, reading, None)
    if any(report["is_loss"] for report in handle.get().reports()):
        raise BadArchiveError("the archive is damaged, or is several streams, which are not read from a URL")
    entries = [entry_of(fields) for fields in handle.get().entries()]
    if len(entries) != 1:
        raise ValueError("the archive does not hold exactly one file; holzar.Archive opens it")
    return Member(handle, entries[0].path)


@overload
def open(file: StrPath | Readable, mode: Literal["r", "rb"] = "rb", **keywords: Unpack[_Keywords]) -> IO[bytes]: ...
@overload
def open(
    file: StrPath | Writable, mode: Literal["w", "wb", "x", "xb", "a", "ab"], **keywords: Unpack[_Keywords]
) -> IO[bytes]: ...
@overload
def open(
    file: StrPath | Readable | Writable,
    mode: Literal["rt", "wt", "xt", "at"],
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **keywords: Unpack[_Keywords],
) -> io.TextIOWrapper: ...
def open(
    file: StrPath | Readable | Writable,
    mode: str = "rb",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    level: int | None = None,
    passphrase: Passphrase = None,
    recipients: Keys | None = None,
    sign: Key | None = None,
    identities: Keys = (),
    signers: Key | None = None,
    max_output: int | None = None,
    threads: int | None = None,
    memory: int | None = None,
) -> IO[Any]:
    """Opens a compressed file, at a path or in a binary file object, or to read it at a URL.

    The mode is ``r``, ``w``, ``x`` or ``a``, with ``b`` for bytes, which is the default, or ``t`` for text.
    """
    action, form = mode[:1], mode[1:]
    if action not in ("r", "w", "x", "a") or form not in ("", "b", "t"):
        raise ValueError(f"invalid mode: {mode!r}")
    common = _options.common(passphrase, identities, signers, threads, memory)
    if form == "t":
        # Wrong arguments must not cost the file its content.
        io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
    elif (encoding, errors, newline) != (None, None, None):
        raise ValueError("encoding, errors and newline are only for text")
    url = file if isinstance(file, str) and _native.is_url(file) else None
    if action == "r":
        if (level, recipients, sign) != (None, None, None):
            raise ValueError("level, recipients and sign are only for writing")
        reading = _options.reading(common, None, max_output)
        raw = _remote(url, reading) if url else _Reader(cast("StrPath | Readable", file), reading)
        binary: IO[bytes] = io.BufferedReader(raw, BUFFER_SIZE)
    elif common.identities or common.signers or max_output is not None:
        raise ValueError("identities, signers and max_output are only for reading")
    elif url:
        raise ValueError("a URL is not opened for writing; holzar.pack takes a file object and a URL")
    else:
        packing = _options.packing(common, level, recipients, sign)
        binary = cast("IO[bytes]", _Writer(cast("StrPath | Writable", file), action, packing))
    return io.TextIOWrapper(binary, encoding, errors, newline) if form == "t" else binary

"""Packing, adding a snapshot, and unpacking."""

import functools
import os
import sys
from collections.abc import Iterable
from typing import TypeAlias, cast

from . import _files, _native, _options
from ._files import Readable, Writable
from ._options import Key, Keys, Passphrase, StrPath, several
from ._records import Snapshot, encode, snapshot_of
from ._watch import OnProgress, Watch

Source: TypeAlias = StrPath | Iterable[StrPath] | Readable


def _content(source: Source, name: str | None) -> list[str] | _files.Stream:
    if hasattr(source, "read") and not isinstance(source, os.PathLike):
        _files.check_file(source, "read")
        return _files.Stream(encode("data" if name is None else name), cast("Readable", source))
    if name is not None:
        raise ValueError("name is only for a source that is a file object")
    trees: list[StrPath] = several(source)
    if not trees:
        raise ValueError("there is nothing to pack")
    return [os.fsdecode(tree) for tree in trees]


def pack(
    source: Source,
    archive: StrPath | Writable,
    *,
    name: str | None = None,
    exclude: str | Iterable[str] = (),
    overwrite: bool = False,
    level: int | None = None,
    recompress: bool | None = None,
    passphrase: Passphrase = None,
    recipients: Keys | None = None,
    sign: Key | None = None,
    threads: int | None = None,
    memory: int | None = None,
    progress: OnProgress = None,
) -> None:
    """Packs `source` into `archive`, which is a path, a URL or a binary file object.

    The source is a path or several, each stored under its last component with all that is below it,
    or a binary file object, which is stored as `name`. If anything could not be stored, the archive
    has the rest, and `IncompleteError` is raised.
    """
    common = _options.common(passphrase, threads=threads, memory=memory)
    packing = _options.packing(common, level, recipients, sign)
    packing = packing._replace(exclude=tuple(several(exclude)), recompress=recompress, overwrite=overwrite)
    with Watch(progress) as job:
        if isinstance(archive, str | os.PathLike):
            _native.pack(job, _content(source, name), os.fsdecode(archive), packing)
        else:
            _files.check_file(archive, "write")
            _native.pack(job, _content(source, name), functools.partial(_files.write_all, archive), packing)
            _files.flush(archive)


def _cache() -> str | None:
    """The folder in which the command, too, keeps what it knows of archives."""
    usual = {"win32": os.environ.get("LOCALAPPDATA", ""), "darwin": os.path.expanduser("~/Library/Caches")}
    folders = [os.environ.get("XDG_CACHE_HOME", ""), usual.get(sys.platform, os.path.expanduser("~/.cache"))]
    return next((os.path.join(folder, "holzar") for folder in folders if os.path.isabs(folder)), None)


def add(
    source: Source,
    archive: StrPath,
    *,
    name: str | None = None,
    exclude: str | Iterable[str] = (),
    label: str | None = None,
    allow_missing: bool = False,
    allow_empty: bool = False,
    level: int | None = None,
    recompress: bool | None = None,
    passphrase: Passphrase = None,
    recipients: Keys | None = None,
    sign: Key | None = None,
    identities: Keys = (),
    signers: Key | None = None,
    threads: int | None = None,
    memory: int | None = None,
    progress: OnProgress = None,
) -> Snapshot:
    """Adds `source`, as `pack` takes it, to `archive` as its newest snapshot, or makes the archive.

    A snapshot is the whole tree, and not more files. So it is refused if a top-level name of the last one
    is missing, or has lost all its data, unless `allow_missing` or `allow_empty` is set.
    """
    common = _options.common(passphrase, identities, signers, threads, memory)
    packing = _options.packing(common, level, recipients, sign)
    packing = packing._replace(exclude=tuple(several(exclude)), recompress=recompress)
    adding = _options.Adding(os.fsdecode(archive), label, allow_missing, allow_empty, _cache())
    with Watch(progress) as job:
        return snapshot_of(_native.add(job, _content(source, name), adding, packing))


def unpack(
    archive: StrPath | Readable,
    folder: StrPath = ".",
    *,
    paths: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] = (),
    overwrite: bool = False,
    snapshot: int | str | None = None,
    passphrase: Passphrase = None,
    identities: Keys = (),
    signers: Key | None = None,
    max_output: int | None = None,
    threads: int | None = None,
    memory: int | None = None,
    progress: OnProgress = None,
) -> None:
    """Unpacks `archive`, or the `paths` in it, into `folder`. Nothing outside that is touched.

    If anything is damaged, cannot be made, or is in the way without `overwrite`, the rest is unpacked,
    and `IncompleteError` is raised.
    """
    chosen = [] if paths is None else list(map(encode, several(paths)))
    if paths is not None and not chosen:
        raise ValueError("paths is empty; None stands for all")
    common = _options.common(passphrase, identities, signers, threads, memory)
    reading = _options.reading(common, snapshot, max_output)
    unpacking = _options.Unpacking(os.fsdecode(folder), chosen, several(exclude), overwrite)
    with Watch(progress) as job:
        _native.unpack(job, _files.source_of(archive), reading, unpacking)

"""The protocol ``holz`` of fsspec, which finds it by an entry point."""

from __future__ import annotations

import contextlib
import errno
import io
import os
from datetime import datetime, timezone
from typing import Any, NoReturn

import fsspec
from fsspec.implementations.local import LocalFileSystem

from . import _native
from ._archive import Archive
from ._files import Readable
from ._handle import not_found
from ._options import StrPath
from ._records import Entry
from ._watch import warn

_TYPES = {"file": "file", "folder": "directory", "symlink": "link", "special": "other"}


def _source(
    archive: StrPath | Readable | fsspec.core.OpenFile, protocol: str | None, options: dict[str, Any] | None
) -> StrPath | Readable:
    """The archive's name, if holzar can reach it alone, and else a file that fsspec has opened."""
    if isinstance(archive, str | os.PathLike):
        name = os.fspath(archive)
        if not options and protocol in (None, "http", "https") and _native.is_url(name):
            return name
        system, path = fsspec.core.url_to_fs(name, protocol=protocol, **(options or {}))
    elif isinstance(archive, fsspec.core.OpenFile):
        system, path = archive.fs, archive.path
    else:
        return archive
    is_local = isinstance(system, LocalFileSystem)
    source: StrPath | Readable = path if is_local else system.open(path, "rb")
    return source


class HolzFileSystem(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """An archive as a file system that can only be read. The `keywords` are those of `Archive`."""

    protocol = "holz"
    root_marker = ""
    # The archive may be another by the next time.
    cachable = False

    def __init__(
        self,
        fo: StrPath | Readable | fsspec.core.OpenFile | None = None,
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        if fo is None:
            raise ValueError("name the archive too: as holz://PATH::ARCHIVE, or with the option `fo`")
        super().__init__()
        self._archive = Archive(_source(fo, target_protocol, target_options), **keywords)
        self._listed: dict[str, dict[str, Entry | None]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # fsspec would open the archive anew, and show whatever snapshot is the newest by then.
        return object.__new__, (type(self),), {**self.__dict__, "_listed": None}

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        stripped = super()._strip_protocol(path)
        return stripped if isinstance(stripped, list) else stripped.lstrip("/")

    @property
    def _folders(self) -> dict[str, dict[str, Entry | None]]:
        """For each folder, the paths in it with their entries. A folder may have none."""
        if self._listed is None:
            folders: dict[str, dict[str, Entry | None]] = {"": {}}
            for entry in self._archive.entries():
                if entry.path == ".":
                    continue
                # `get` would write such a file outside its target.
                if os.path.splitdrive(entry.path)[0] or {"", ".."} & {*entry.path.replace(os.sep, "/").split("/")}:
                    warn([f"{entry.path!r} is not listed, since it leads out of the archive"])
                    continue
                if entry.kind == "folder":
                    folders.setdefault(entry.path, {})
                path, known = entry.path, False
                while not known:
                    parent = path.rpartition("/")[0]
                    known = parent in folders
                    folders.setdefault(parent, {}).setdefault(path, entry if path == entry.path else None)
                    path = parent
            self._listed = folders
        return self._listed

    def _describe(self, path: str, entry: Entry | None) -> dict[str, Any]:
        if entry is None:
            return {"name": path, "size": 0, "type": "directory"}
        info = {"name": path, "size": entry.size, "type": _TYPES[entry.kind]}
        info |= {"mode": entry.mode, "mtime": entry.mtime_ns / 1e9, "islink": entry.target is not None}
        if entry.target is not None:
            info["destination"] = entry.target
            # A link to a file counts as that file, as on a disk.
            with contextlib.suppress(OSError), self._archive.open(path) as file:
                info |= {"size": file.seek(0, os.SEEK_END), "type": "file"}
        return info

    def _not_found(self, path: str) -> FileNotFoundError:
        """The error for a `path` that is missing. It names the packed folder, if the path lacks only that."""
        error, tops = not_found(path), self._folders[""]
        if len(tops) == 1 and (meant := f"{next(iter(tops))}/{path}") in self._archive:
            error.strerror = f"{error.strerror}, which has {meant!r}"
        return error

    def info(self, path: str, **_keywords: Any) -> dict[str, Any]:
        path = self._strip_protocol(path)
        siblings = self._folders.get(path.rpartition("/")[0], {})
        if path and path not in siblings:
            raise self._not_found(path)
        return self._describe(path, siblings.get(path))

    def ls(self, path: str, detail: bool = True, **_keywords: Any) -> list[dict[str, Any]] | list[str]:
        held = self._folders.get(self._strip_protocol(path))
        infos = [self.info(path)] if held is None else [self._describe(*item) for item in held.items()]
        return infos if detail else [info["name"] for info in infos]

    def modified(self, path: str) -> datetime:
        return datetime.fromtimestamp(self.info(path).get("mtime", 0), timezone.utc)

    def _open(self, path: str, mode: str = "rb", **_keywords: Any) -> io.BufferedReader:
        if mode != "rb":
            self._refuse(path)
        path = self._strip_protocol(path)
        try:
            file = self._archive.open(path)
        except FileNotFoundError as error:
            if error.args != not_found(path).args:
                raise
            raise self._not_found(path) from None
        # fsspec expects its files to know their size.
        vars(file)["size"] = file.seek(0, os.SEEK_END)
        file.seek(0)
        return file

    def _refuse(self, path: str, *_arguments: Any, **_keywords: Any) -> NoReturn:
        raise OSError(errno.EROFS, os.strerror(errno.EROFS), path)

    mkdir = makedirs = rmdir = _rm = cp_file = _refuse

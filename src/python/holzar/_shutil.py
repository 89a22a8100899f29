"""The format ``holz`` for `shutil.make_archive` and `shutil.unpack_archive`."""

import os
import shutil

from . import _native, _options
from ._jobs import unpack
from ._watch import Watch


def _make(base_name: str, base_dir: str, **given: object) -> str:
    """Packs `base_dir` under its whole path. `shutil` has changed into its `root_dir`."""
    if given.get("owner") is not None or given.get("group") is not None:
        raise ValueError("the format holz takes no owner or group")
    archive = os.fspath(base_name) + ".holz"
    if not given.get("dry_run"):
        os.makedirs(os.path.dirname(archive) or ".", exist_ok=True)
        packing = _options.packing(_options.common())
        with Watch() as job:
            _native.pack(job, [os.fspath(base_dir)], archive, packing._replace(overwrite=True, keep_paths=True))
    return archive


def _unpack(archive: str, folder: str) -> None:
    unpack(archive, folder, overwrite=True)


def register() -> None:
    shutil.register_archive_format("holz", _make, description="holzar archive")
    shutil.register_unpack_format("holz", [".holz"], _unpack, description="holzar archive")

"""Read and write holzar archives.

    holzar.pack("notes", "notes.holz")
    with holzar.Archive("notes.holz") as archive:
        text = archive.read("notes/monday.txt")

Importing the package registers the format ``holz`` with :mod:`shutil`.
"""

from . import _native, _shutil
from ._archive import Archive
from ._errors import (
    BadArchiveError,
    HolzarError,
    HolzarWarning,
    IncompleteError,
    SignatureError,
    UnsupportedError,
    WrongKeyError,
)
from ._jobs import add, pack, unpack
from ._records import Entry, Progress, Snapshot
from ._stream import compress, decompress, open

__all__ = [
    "Archive",
    "BadArchiveError",
    "Entry",
    "HolzarError",
    "HolzarWarning",
    "IncompleteError",
    "Progress",
    "SignatureError",
    "Snapshot",
    "UnsupportedError",
    "WrongKeyError",
    "add",
    "compress",
    "decompress",
    "open",
    "pack",
    "unpack",
]
__version__: str = _native.VERSION

# Tracebacks, and pickles that are kept, must name no private module.
for _class in (HolzarError, *HolzarError.__subclasses__(), HolzarWarning, Entry, Progress, Snapshot):
    _class.__module__ = __name__
_shutil.register()

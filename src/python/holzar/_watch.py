"""Brings a job's progress and warnings to its caller."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable
from types import FrameType, TracebackType
from typing import TypeAlias

from . import _native
from ._errors import HolzarWarning, IncompleteError
from ._records import Progress, decode

OnProgress: TypeAlias = Callable[[Progress], object] | None

# So many of its problems are in the message of an `IncompleteError`.
_SHOWN = 5


def warn(texts: Iterable[str]) -> None:
    """Gives a warning for each of `texts`, at the line that has called into the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for text in texts:
        warnings.warn(text, HolzarWarning, stacklevel=level)


class Watch:
    """A context for the calls of one job, at whose end nothing that the job has reported stays untold.

    If it `is_strict`, losses raise `IncompleteError`, unless another exception is on its way. All else gives warnings.
    """

    def __init__(self, progress: OnProgress = None, *, is_strict: bool = True) -> None:
        self._is_strict = is_strict
        if progress is not None and not callable(progress):
            raise TypeError(f"progress must be callable, not {type(progress).__name__}")
        self._job = _native.Job(None if progress is None else lambda *figures: progress(Progress(*figures)))

    def __enter__(self) -> _native.Job:
        return self._job

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        reports = self._job.take_reports()
        raises = self._is_strict and error is None
        warn([report["text"] for report in reports if not (raises and report["is_loss"])])
        if losses := [report for report in reports if raises and report["is_loss"]]:
            lines = [loss["text"] for loss in losses[:_SHOWN]]
            if len(losses) > _SHOWN:
                lines.append(f"and {len(losses) - _SHOWN} more")
            raise IncompleteError(
                "\n  ".join(["the rest is done, but not this:", *lines]),
                [(None if loss["path"] is None else decode(loss["path"]), loss["text"]) for loss in losses],
            )

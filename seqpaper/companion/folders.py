"""Move a finished build into place without losing anything that was there."""

import json
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from seqpaper.companion.results import checksum

MANIFEST = ".seqpaper-files.json"
CLUTTER = {".DS_Store", "Thumbs.db"}  # left by a file browser


def files(folder: Path) -> list[Path]:
    """The relative paths of everything under `folder` that is not a plain directory."""
    return sorted(
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_symlink() or not path.is_dir()
    )


def check_replaceable(folder: Path) -> None:
    """Refuse a folder unless it is new, empty, or holds only what an earlier run left, unchanged."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a new or empty folder")
    try:
        ours = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (FileNotFoundError, TypeError, ValueError):
        ours = {}
    for name in files(folder):
        path = folder / name
        if name.name in CLUTTER or (ours and name == Path(MANIFEST)):
            continue
        if (
            name.as_posix() not in ours
            or path.is_symlink()
            or ours[name.as_posix()] != checksum(path.read_bytes())
        ):
            raise ValueError(
                f"{folder} holds other files, such as {name}, which seqpaper did not write or which changed "
                "since; name a new or empty folder"
            )


def publish(stage: Path, folder: Path) -> None:
    """Make `folder` a copy of `stage`, with a record of what was written."""
    check_replaceable(folder)
    written = {name.as_posix(): checksum((stage / name).read_bytes()) for name in files(stage)}
    (stage / MANIFEST).write_text(json.dumps(written, indent=0), encoding="utf-8")
    with uninterrupted():
        mirror(stage, folder, files(folder))


def replace(source: Path, target: Path) -> None:
    """Copy one file whole or not at all."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.partial")
    try:
        shutil.copyfile(source, partial)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def mirror(source: Path, target: Path, stale: Iterable[Path]) -> None:
    """Copy every file. Of the `stale` files in `target`, remove those that `source` lacks."""
    fresh = files(source)
    for name in fresh:
        replace(source / name, target / name)
    for name in set(stale) - set(fresh):
        (target / name).unlink()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and termination for a moment, so that a folder is never half old and half new."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    handlers = [signal.signal(number, signal.SIG_IGN) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)

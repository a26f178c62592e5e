"""Change many files in a folder: all of them, or none.

The old files are first copied aside, with a journal of what is to replace them. So the change can be
undone, by this run if a file cannot be replaced, or by the next if this one is killed.
"""

import json
import os
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from seqpaper.companion.results import checksum

ASIDE = ".seqpaper-undo"
JOURNAL = Path(ASIDE, "journal.json")
OLD = Path(ASIDE, "old")
# Seconds to wait before each new try. A virus scanner holds a file for a moment, and Windows then refuses.
PAUSES = (0.1, 0.3, 0.6)


def apply(folder: Path, changes: Mapping[Path, Path | None]) -> None:
    """Give each relative name in `folder` the content of another file, or remove it if that is None."""
    undo(folder)
    name, journal = Path(ASIDE), {}
    try:
        for name, source in changes.items():
            old, new = _state(folder / name), source and checksum(source.read_bytes())
            if old != new:  # so a file that is open elsewhere matters only if it has to change
                journal[name.as_posix()] = new
                if old:
                    (folder / OLD / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(folder / name, folder / OLD / name, follow_symlinks=False)
        name = JOURNAL
        (folder / ASIDE).mkdir(parents=True, exist_ok=True)
        _partial(folder / JOURNAL).write_text(json.dumps(journal), encoding="utf-8")
        os.replace(_partial(folder / JOURNAL), folder / JOURNAL)
        for name in map(Path, journal):
            _put(folder, name, changes[name])
        (folder / JOURNAL).unlink()
    except BaseException as error:
        undo(folder)
        if not isinstance(error, OSError):
            raise
        raise OSError(
            f"{folder / name} could not be replaced ({error.strerror or error}), so nothing was "
            "changed. If another program has it open, close it, and run again"
        ) from error
    shutil.rmtree(folder / ASIDE, ignore_errors=True)


def undo(folder: Path) -> None:
    """Take back a change that did not finish, if there is one. A file that was edited since is kept."""
    if (folder / JOURNAL).is_file():
        stuck = []
        journal = json.loads((folder / JOURNAL).read_text(encoding="utf-8"))
        for text, new in reversed(journal.items()):
            name, old = Path(text), folder / OLD / text
            with suppress(OSError):
                _partial(folder / name).unlink()
            try:
                if _state(folder / name) == new:
                    _restore(folder, name, old)
            except OSError:
                stuck.append(text)
        if stuck:
            raise OSError(
                f"{folder} is partly replaced, and {', '.join(stuck)} could not be put back. The old "
                f"files are safe in {OLD}. Close any program that has them open, and run again"
            )
        (folder / JOURNAL).unlink()
    shutil.rmtree(folder / ASIDE, ignore_errors=True)


def _state(path: Path) -> str | None:
    return checksum(path.read_bytes()) if path.exists() else None


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _restore(folder: Path, name: Path, old: Path) -> None:
    if not os.path.lexists(old):
        _put(folder, name, None)
        return
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    try:
        os.replace(old, folder / name)  # this needs no room on a full disk
    except OSError:
        _put(folder, name, old)


def _put(folder: Path, name: Path, source: Path | None) -> None:
    """Write one file whole or not at all, or remove it. No folder is left empty."""
    target = folder / name
    try:
        if source:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, _partial(target))
        for pause in (*PAUSES, None):
            try:
                return os.replace(_partial(target), target) if source else target.unlink()
            except PermissionError:
                if pause is None:
                    raise
                time.sleep(pause)
    finally:
        with suppress(OSError):
            _partial(target).unlink(missing_ok=True)
            for parent in name.parents[:-1]:
                (folder / parent).rmdir()

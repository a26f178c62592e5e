"""Move a finished build into place without losing anything that was there."""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from seqpaper.companion.results import checksum

MANIFEST = Path(".seqpaper-files.json")
# Left by a file browser or an open spreadsheet. They are neither refused nor removed.
CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini", "~$*", ".~lock.*#")
# Seconds to wait before each new try. A virus scanner holds a file for a moment, and Windows then refuses.
PAUSES = (0.1, 0.3, 0.6)


def contents(folder: Path, part: Path = Path()) -> list[Path]:
    """The files in `folder` that are `part` or lie under it, by their relative names."""
    paths = [folder / part, *(folder / part).rglob("*")]
    files = (path for path in paths if path.is_symlink() or path.is_file())
    kept = (path for path in files if not any(fnmatch(path.name, each) for each in CLUTTER))
    return sorted(path.relative_to(folder) for path in kept if path != folder)


def manifest(folder: Path) -> dict[str, str]:
    """The checksums of what `seqpaper reproduce` wrote in a folder, by name."""
    try:
        return dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (FileNotFoundError, TypeError, ValueError):
        return {}


def check_replaceable(folder: Path) -> None:
    """Refuse a folder unless it is new, empty, or holds only what an earlier run left, unchanged."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a new or empty folder")
    ours = manifest(folder)
    for name in contents(folder):
        path, recorded = folder / name, ours.get(name.as_posix())
        untouched = recorded and not path.is_symlink() and recorded == checksum(path.read_bytes())
        if not (untouched or (ours and name == MANIFEST)):
            raise ValueError(
                f"{folder} holds other files, such as {name}, which seqpaper did not write or which changed "
                "since; name a new or empty folder"
            )


def check_writable(folder: Path) -> None:
    """Make the folder if need be. It is better to fail now than after the run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"cannot write in {folder} ({error.strerror})") from error


def publish(stage: Path, folder: Path, part: Path = Path()) -> None:
    """Make `folder`, or one part of it, a copy of the stage's. A reproduced folder records that."""
    names, ours = contents(stage, part), manifest(folder)
    if ours or part == Path():
        others = {name: sha for name, sha in ours.items() if not Path(name).is_relative_to(part)}
        written = {name.as_posix(): checksum((stage / name).read_bytes()) for name in names}
        (stage / MANIFEST).write_text(json.dumps(others | written, indent=0), encoding="utf-8")
        names.append(MANIFEST)
    replace(stage, folder, [*names, *contents(folder, part)])


def replace(stage: Path, folder: Path, names: Iterable[Path]) -> None:
    """Give each of `names` the stage's content, or remove it if the stage has none: all, or none.

    A new file is written whole under another name, and the old one is set aside until all are done.
    """
    # A file that is open elsewhere matters only if it has to change.
    changing = [name for name in sorted(set(names)) if _read(stage / name) != _read(folder / name)]
    moves: list[tuple[Path, Path]] = []
    try:
        for name in changing:
            target = folder / name
            if os.path.lexists(target):
                moves.append(_move(target, _beside(target, "old")))
            if (stage / name).exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(stage / name, _beside(target, "new"))
                moves.append(_move(_beside(target, "new"), target))
    except OSError as error:
        for source, moved in reversed(moves):
            _move(moved, source)  # if this fails too, nothing is swept, so the old files survive
        _sweep(folder, changing)
        raise OSError(
            f"{target} could not be replaced ({error.strerror or error}), so nothing was changed. "
            "If another program has it open, close it, and run again"
        ) from error
    _sweep(folder, changing)


def _read(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


def _beside(path: Path, age: str) -> Path:
    return path.with_name(f".{path.name}.seqpaper-{age}")


def _move(source: Path, target: Path) -> tuple[Path, Path]:
    for pause in PAUSES:
        with suppress(PermissionError):
            return source, source.replace(target)
        time.sleep(pause)
    return source, source.replace(target)


def _sweep(folder: Path, names: list[Path]) -> None:
    """Remove the spare copies, and the folders that this leaves empty."""
    for name in names:
        with suppress(OSError):
            for age in ("old", "new"):
                _beside(folder / name, age).unlink(missing_ok=True)
            for parent in name.parents[:-1]:
                (folder / parent).rmdir()

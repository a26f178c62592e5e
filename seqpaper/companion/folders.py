"""Move a finished build into place without losing anything that was there."""

import json
import tempfile
from collections.abc import Mapping
from fnmatch import fnmatch
from pathlib import Path

from seqpaper.companion import results, transaction
from seqpaper.companion.results import checksum

MANIFEST = Path(".seqpaper-files.json")
SITE = Path("_build", "html")
# Left by a file browser or an open spreadsheet. They are neither refused nor removed.
CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini", "~$*", ".~lock.*#")


def files(folder: Path) -> list[Path]:
    """The relative paths of everything under `folder` that is not a plain directory."""
    return sorted(
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_symlink() or not path.is_dir()
    )


def _contents(folder: Path) -> list[Path]:
    return [name for name in files(folder) if not any(fnmatch(name.name, c) for c in CLUTTER)]


def _manifest(folder: Path) -> dict[str, str]:
    """The checksums of what an earlier run wrote, by name."""
    try:
        return dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (FileNotFoundError, TypeError, ValueError):
        return {}


def check_replaceable(folder: Path) -> None:
    """Refuse a folder unless it is new, empty, or holds only what an earlier run left, unchanged."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a new or empty folder")
    ours = _manifest(folder)
    for name in _contents(folder):
        path = folder / name
        if ours and name == MANIFEST:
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


def check_writable(folder: Path) -> None:
    """Make the folder if need be. It is better to fail now than after the run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"cannot write in {folder} ({error.strerror})") from error


def publish(stage: Path, folder: Path) -> None:
    """Make `folder` a copy of `stage`, with a record of what was written."""
    check_replaceable(folder)
    fresh = {name: stage / name for name in _contents(stage)}
    record = _write_manifest(stage, {}, fresh)
    transaction.apply(folder, dict.fromkeys(_contents(folder)) | fresh | {MANIFEST: record})


def add(stage: Path, folder: Path, name: Path, source: Path) -> None:
    """Write one more file. In a reproduced folder it is recorded, so that the folder is still ours."""
    changes = {name: source}
    if ours := _manifest(folder):
        changes[MANIFEST] = _write_manifest(stage, ours, changes)
    transaction.apply(folder, changes)


def _write_manifest(stage: Path, known: dict[str, str], fresh: Mapping[Path, Path]) -> Path:
    written = {name.as_posix(): checksum(source.read_bytes()) for name, source in fresh.items()}
    (stage / MANIFEST).write_text(json.dumps(known | written, indent=0), encoding="utf-8")
    return stage / MANIFEST


def update_checkout(
    stage: Path, checkout: Path, notebooks_before: Mapping[Path, bytes], old_results: set[str]
) -> None:
    """Replace the results, the notebooks and any site, unless a notebook was edited meanwhile."""
    for name, content in notebooks_before.items():
        if (checkout / name).read_bytes() != content:
            raise ValueError(
                f"{name.as_posix()} was edited during the run, so nothing was replaced; run again"
            )
    stale = [results.FOLDER / name for name in old_results]
    if (stage / SITE).exists():
        stale += [SITE / name for name in _contents(checkout / SITE)]
    made = [top / name for top in (results.FOLDER, SITE.parent) for name in _contents(stage / top)]
    fresh = {name: stage / name for name in (*made, *notebooks_before)}
    transaction.apply(checkout, dict.fromkeys(stale) | fresh)

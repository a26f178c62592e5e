"""A folder is replaced wholly or not at all."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from small_book import snapshot

from seqpaper.companion.build import folders

OLD = {
    "book/results/a.csv": "old",
    "book/results/b.csv": "old",
    "book/results/same.csv": "same",
    "book/results/stale.csv": "old",
    "notebooks/01.ipynb": "old",
    "_build/html/gone/page.html": "old",
}
NEW = {
    "book/results/a.csv": "new",
    "book/results/b.csv": "new",
    "book/results/same.csv": "same",
    "notebooks/01.ipynb": "new",
    "_build/html/added/page.html": "new",
}
CHANGING = sorted((OLD | NEW).keys() - {"book/results/same.csv"})


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def read(folder):
    names = {name for name, content in snapshot(folder).items() if content} - {folders.MANIFEST}
    return {name.as_posix(): (folder / name).read_text() for name in names}


@pytest.fixture
def stage(tmp_path):
    return write(tmp_path / "stage", NEW)


@pytest.fixture
def folder(tmp_path):
    folders.publish(write(tmp_path / "first", OLD), tmp_path / "folder")
    return tmp_path / "folder"


@pytest.fixture
def held(monkeypatch):
    """Paths that cannot be renamed, replaced or removed, as on Windows while a program has them open."""
    paths = set()

    def guarded(real):
        def call(*names, **options):
            if paths & {Path(name) for name in names}:
                raise PermissionError(errno.EACCES, "used by another process", str(names[0]))
            return real(*names, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(folders, "PAUSES", (0,))
    return paths


@pytest.mark.parametrize("name", [*CHANGING, folders.MANIFEST.name])
def test_one_open_file_changes_nothing_and_the_next_run_works(name, stage, folder, held):
    before = snapshot(folder)
    held.add(folder / name)
    with pytest.raises(OSError, match=f"{Path(name).name} could not be replaced.*nothing was"):
        folders.publish(stage, folder)
    assert snapshot(folder) == before
    held.clear()
    folders.publish(stage, folder)
    assert read(folder) == NEW and not (folder / "_build/html/gone").exists()


def test_an_open_file_that_would_not_change_is_no_obstacle(stage, folder, held):
    lock_file = {"book/results/.~lock.same.csv#": "a spreadsheet's"}
    held.add(write(folder, lock_file) / "book/results/same.csv")
    folders.publish(stage, folder)
    assert read(folder) == NEW | lock_file
    folders.check_replaceable(folder)


def test_a_file_held_for_a_moment_is_waited_for(stage, folder, held, monkeypatch):
    held.add(folder / "book/results/b.csv")
    monkeypatch.setattr(folders.time, "sleep", lambda _: held.clear())
    folders.publish(stage, folder)
    assert read(folder) == NEW


@pytest.mark.parametrize("room", range(6))
def test_a_disk_that_fills_at_any_point_changes_nothing(room, stage, folder, monkeypatch):
    before, copies, real = snapshot(folder), iter(range(room)), shutil.copyfile

    def copyfile(source, target, **options):
        if next(copies, None) is None:
            Path(target).write_text("part")
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(source, target, **options)

    monkeypatch.setattr(shutil, "copyfile", copyfile)
    if room < 5:  # four files and the manifest are written
        with pytest.raises(OSError, match="No space left"):
            folders.publish(stage, folder)
        assert snapshot(folder) == before
    else:
        folders.publish(stage, folder)
        assert read(folder) == NEW


def test_a_file_that_cannot_be_put_back_is_named_and_no_old_file_is_lost(
    stage, folder, held, monkeypatch
):
    held.add(folder / "book/results/b.csv")
    monkeypatch.setattr(folders.time, "sleep", lambda _: held.add(folder / "book/results/a.csv"))
    with pytest.raises(OSError, match=r"a\.csv"):
        folders.publish(stage, folder)
    assert list(read(folder).values()).count("old") == list(OLD.values()).count("old")


def test_a_folder_that_cannot_be_made_is_refused(folder):
    with pytest.raises(OSError, match="cannot write in"):
        folders.check_writable(folder / "book/results/a.csv/inside")

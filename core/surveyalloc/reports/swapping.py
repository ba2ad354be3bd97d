"""Replacing several files in a folder: all of them, or none."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from surveyalloc.errors import InputError, listing
from surveyalloc.reading.storage import unwritable

Writer = Callable[[BinaryIO], object]


class MixedFilesError(InputError):
    """A file could not be replaced, and some that had been could not be put back."""


def swap_files(folder: Path, writers: Mapping[str, Writer], stale: Sequence[str]) -> None:
    """Write the files of `writers` and remove the `stale` ones. After a failure, the folder is as it was."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, since only a move within one disk cannot stop half-way.
        scratch = folder / f".surveyalloc-{secrets.token_hex(8)}"
        # Not mkdtemp: on Windows, files moved out of its folder stay unreadable for all but their owner.
        scratch.mkdir()
    drafts, backups = scratch / "new", scratch / "earlier"
    changed: list[str] = []
    try:
        with _writing(folder):
            drafts.mkdir()
            backups.mkdir()
        for name, write in writers.items():
            with _writing(folder / name):
                _write(drafts / name, write)
        for name in (*stale, *writers):
            with _writing(folder / name):
                _back_up(folder / name, backups / name)
                if name in writers:
                    os.replace(drafts / name, folder / name)
                else:
                    (folder / name).unlink(missing_ok=True)
            changed.append(name)
    except BaseException as error:
        if stuck := [name for name in changed if not _put_back(backups / name, folder / name)]:
            raise MixedFilesError(
                f"Writing to '{folder}' stopped half-way, and {listing(stuck)} could not be put back.",
                f"Close the files and run again. The earlier ones are in '{backups}'.",
            ) from error
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from None


def _write(draft: Path, write: Writer) -> None:
    with draft.open("xb") as file:
        write(file)
        file.flush()
        os.fsync(file.fileno())


def _back_up(path: Path, backup: Path) -> None:
    """The file stays in its place, so that no moment finds the folder without it."""
    if path.exists():
        try:
            os.link(path, backup)
        except OSError:  # Memory sticks and many network drives have no links.
            shutil.copy2(path, backup)


def _put_back(backup: Path, path: Path) -> bool:
    try:
        if backup.exists():
            os.replace(backup, path)
        else:
            path.unlink(missing_ok=True)
    except OSError:
        return False
    return True

"""Where compiled kernels and calibrations are kept between runs."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import platformdirs

from rsstream.model.operating_system import remove_file, replace_file

MAX_WAIT_SECONDS = 120.0  # for another process's work, since that process may have been suspended
_WAIT_STEP_SECONDS = 0.02

_own_locks: set[Path] = set()  # that this process holds


def cache_folder(*parts: str) -> Path | None:
    """Return a writable folder of the cache, or None: everything in it can be made again."""
    try:
        folder = Path(os.environ.get("RSSTREAM_CACHE") or platformdirs.user_cache_dir("rsstream"), *parts)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def write_whole(path: Path, content: bytes) -> None:
    """Write a file that only its user can read, and that no reader ever sees half of."""
    descriptor, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        replace_file(Path(partial), path)
    finally:
        remove_file(Path(partial))


@contextmanager
def taking_turns(lock_file: Path) -> Iterator[None]:
    """Wait until no other process is in such a block. It only saves work, so go ahead if the file cannot be locked.

    The lock is SQLite's, which works on every system and ends with the process that holds it.
    """
    with ExitStack() as held:
        if lock_file not in _own_locks:  # as when a kernel calls another that was made by the same `def`
            _own_locks.add(lock_file)
            held.callback(_own_locks.discard, lock_file)
            with suppress(ImportError):  # Python can be built without SQLite
                _lock(lock_file, held)
        yield


def _lock(lock_file: Path, held: ExitStack) -> None:
    import sqlite3

    deadline = time.monotonic() + MAX_WAIT_SECONDS
    with suppress(sqlite3.Error):
        database = held.enter_context(closing(sqlite3.connect(lock_file, timeout=_WAIT_STEP_SECONDS)))
        while time.monotonic() < deadline:  # in steps, since SQLite's own wait does not heed Ctrl-C
            try:
                database.execute("BEGIN EXCLUSIVE")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise


def package_of(source: Path) -> Path:
    """Return the top folder of the package that a file belongs to, or the file itself if it is in none."""
    while (source.parent / "__init__.py").exists():
        source = source.parent
    return source


def source_files(package: Path) -> list[Path]:
    return sorted(package.rglob("*.py")) if package.is_dir() else [package]

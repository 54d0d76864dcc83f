"""All that the framework does differently on Windows. macOS goes as Linux does, except where a function says so.

Built-in plugins cannot import this, so their output files have a few such lines of their own, in sinks/output_file.py.
"""

import ctypes
import errno
import glob
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

WINDOWS = sys.platform == "win32"

_PLAIN_WORD = re.compile(r"[\w.:=+/\\-]+")  # means itself in both cmd and PowerShell
_WAIT_STEP_SECONDS = 0.1
_OPEN_FILE_TRIES = 40
_OPEN_FILE_SECONDS = 0.025  # between two tries
_LOCKED_BYTE = 1 << 43  # the one that the built-in sinks lock on Windows
_PR_SET_PDEATHSIG = 1
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")  # cgroups 2 and 1
# Windows' own constants.
_CREATE_NEW_PROCESS_GROUP = 0x200
_CREATE_NO_WINDOW = 0x8000000
_FIRST_EXCEPTION_STATUS = 0xC0000000


# Commands.


def shell_word(word: str) -> str:
    """Quote a word of a command that the user may paste. cmd takes single quotes as part of the word."""
    if not WINDOWS:
        return shlex.quote(word)
    if _PLAIN_WORD.fullmatch(word):
        return word
    # Backslashes are doubled only before a quote, the closing one included.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + ('\\"' if match[2] else ""), word) + '"'


def with_wildcards_expanded(paths: Iterable[Path]) -> list[Path]:
    """Windows' shells leave `*.bin` to the program. A pattern that matches nothing is kept, to be reported."""
    expanded: list[Path] = []
    for path in paths:
        pattern = str(path).replace("[", "[[]")  # brackets are no wildcards there
        matches = sorted(glob.glob(pattern)) if WINDOWS else []  # noqa: PTH207
        expanded += [Path(match) for match in matches] or [path]
    return expanded


def is_closed_pipe(error: BaseException) -> bool:
    """Whether printing failed because the program that read the output has left."""
    if WINDOWS and isinstance(error, OSError) and error.errno == errno.EINVAL:  # it has other causes: try again
        try:
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


# Signals and waits.


def stop_signals() -> list[int]:
    """Return those that ask a run to end."""
    signals: list[int] = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGBREAK"):  # Ctrl-Break
        signals.append(signal.SIGBREAK)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        signals.append(signal.SIGHUP)
    return signals


def wait_step() -> float | None:
    """Return the time-out for each step of a long wait. On Windows, Ctrl-C is noticed only between two steps."""
    return _WAIT_STEP_SECONDS if WINDOWS else None


def wait_until_set(event: threading.Event) -> None:
    while not event.wait(wait_step()):
        pass


def hide_event_loop_warning() -> None:
    """On Windows pyzmq warns that its authenticator needs one more thread, which does no harm."""
    if WINDOWS:
        warnings.filterwarnings("ignore", "Proactor event loop does not implement add_reader", RuntimeWarning)


# Processes.


def start_python(arguments: list[str], environment: dict[str, str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start this interpreter where Ctrl-C does not reach it: that is for the launcher, which ends each in order."""
    if not WINDOWS:
        return subprocess.Popen([sys.executable, *arguments], env=environment, start_new_session=True, **options)
    environment = {**environment, "PYTHONIOENCODING": "utf-8"}  # a pipe would get the system's code page
    # A virtual environment's python.exe only starts the real one, whose id would then not be known.
    python = getattr(sys, "_base_executable", sys.executable)
    if python != sys.executable:
        environment["__PYVENV_LAUNCHER__"] = sys.executable
    flags = _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW
    return subprocess.Popen([python, *arguments], env=environment, creationflags=flags, **options)


def crash_in(status: int) -> str | None:
    """Name the crash that an exit status stands for, if it does."""
    if WINDOWS:
        return f"Windows exception 0x{status:08X}" if status >= _FIRST_EXCEPTION_STATUS else None
    return signal.strsignal(-status) if status < 0 else None


def be_killed_with_parent() -> None:
    """Only Linux can do this. Elsewhere a child ends itself, on seeing that its parent has gone."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def wait_for_parent_to_end(parent: int) -> None:
    if WINDOWS:  # where an orphan keeps its parent's id
        import psutil

        try:
            psutil.Process(parent).wait()
        except psutil.NoSuchProcess:
            return
    else:
        while os.getppid() == parent:
            time.sleep(1.0)


def usable_memory_bytes() -> int:
    """Return the machine's memory, or a Linux container's limit if that is less."""
    import psutil

    sizes: list[int] = [psutil.virtual_memory().total]
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # with no limit, it holds "max"
            sizes.append(int(Path(limit).read_text()))
    return min(sizes)


# Files.


def replace_file(new: Path, old: Path) -> None:
    _once_closed(lambda: new.replace(old))


def remove_file(path: Path) -> None:
    _once_closed(lambda: path.unlink(missing_ok=True))


def _once_closed(change: Callable[[], object]) -> None:
    """Windows will not move or remove a file that is open, as by a reader or a virus scanner. Give that a second."""
    for _ in range(_OPEN_FILE_TRIES if WINDOWS else 0):
        try:
            change()
            return
        except PermissionError:
            time.sleep(_OPEN_FILE_SECONDS)
    change()


def give_free_name(path: Path, name: Path) -> None:
    """Make a whole file appear under a name, or raise FileExistsError. The caller then removes the first name."""
    if WINDOWS:  # where not every file system has hard links, and a rename never overwrites
        _once_closed(lambda: path.rename(name))
    else:
        os.link(path, name)


def is_locked(path: Path) -> bool:
    """Whether a built-in sink is writing the file."""
    try:
        with path.open("rb", buffering=0) as file:
            if sys.platform == "win32":
                import msvcrt

                file.seek(_LOCKED_BYTE)
                try:
                    msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                except PermissionError:
                    return True
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def create_private(path: Path) -> BinaryIO:
    """Create a file that only this user can read, or raise FileExistsError."""
    if sys.platform == "win32":
        from rsstream.model.access_list import open_private

        return open(path, "xb", opener=open_private)
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))

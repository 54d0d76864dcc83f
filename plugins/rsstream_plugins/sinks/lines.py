"""A sink's text file, which only ever holds whole lines."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path

from rsstream import InputError, RunError, Sink, parameter


class LineFile(Sink):
    path: Path = parameter(..., "the file to write")
    force: bool = parameter(False, "overwrite it if it exists")

    def prepare(self) -> None:
        self._file: io.FileIO | None = None
        self._lines: list[str] = []
        self._written = 0
        require_writable(self.path, self.force)

    def add_line(self, line: str) -> None:
        self._lines.append(line)

    def flush(self) -> None:
        if not self._lines:
            return
        data, self._lines = "".join(self._lines).encode(errors="backslashreplace"), []
        done = 0
        with writing(self.path):
            self._file = self._file or io.FileIO(self.path, "w" if self.force else "x")
            try:
                while done < len(data):
                    done += self._file.write(memoryview(data)[done:])
            except OSError:
                with contextlib.suppress(OSError):
                    self._file.truncate(self._written + data.rfind(b"\n", 0, done) + 1)
                raise
        self._written += done

    def close(self) -> None:
        self.flush()
        if self._file is not None:
            self._file.close()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}; make room, or write elsewhere") from None


def require_writable(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file in it")
    if path.exists() and not force:
        raise InputError(f"{path} exists; give --force to overwrite it, or another name")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; make it, or write elsewhere")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written; change its permissions, or write elsewhere")

"""MATLAB's .mat files, up to version 7."""

from typing import Any

import scipy.io

from rsstream import InputError, notify, parameter
from rsstream_plugins.sources.cube import Cube

_NUMERIC = ("double", "single", "int", "uint")


class Matlab(Cube):
    """A variable of a MATLAB file."""

    variable: str | None = parameter(None, "which variable holds the samples; not needed if only one could")

    def load(self) -> Any:
        listed = {name: (shape, kind) for name, shape, kind in self._ask(scipy.io.whosmat)}
        arrays = {name: shape for name, (shape, kind) in listed.items() if kind.startswith(_NUMERIC)}
        likely = [name for name, shape in arrays.items() if sum(length > 1 for length in shape) >= 2]
        name = self.variable or (likely[0] if len(likely) == 1 else None)
        if name not in arrays:
            options = ", ".join(f"{name} ({' x '.join(map(str, arrays[name]))})" for name in likely or arrays)
            cause = f"has no numeric variable {name!r}" if name else "does not show which variable holds the samples"
            remedy = f"give --variable as one of {options}" if options else "save the samples in it as an array"
            raise InputError(f"{self.path.name} {cause}; {remedy}")
        if self.variable is None:
            notify(f"reading the variable {name} of {self.path.name}")
        return self._ask(scipy.io.loadmat, variable_names=[name])[name]

    def _ask(self, reader: Any, **options: Any) -> Any:
        try:
            return reader(str(self.path), **options)
        except NotImplementedError:
            raise InputError(f"{self.path.name} is a MATLAB v7.3 file; save it with -v7") from None
        except Exception as error:  # SciPy's parser raises many kinds
            raise InputError(f"{self.path.name} is no whole MATLAB file ({error}); save or copy it again") from None

"""NumPy's .npy files."""

import numpy as np

from rsstream import InputError
from rsstream_plugins.sources.cube import Cube


class Npy(Cube):
    """A NumPy .npy file, mapped and read in pieces."""

    def load(self) -> np.ndarray:
        try:
            return np.lib.format.open_memmap(self.path, mode="r")
        except (ValueError, EOFError, SyntaxError, OverflowError) as error:
            cause = "it is cut short" if "mmap length" in str(error) else str(error).split(";")[0].rstrip(".")
            raise InputError(
                f"{self.path.name} is no whole .npy array ({cause}); save it again by numpy.save"
            ) from None

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 processors")
@pytest.mark.parametrize(("cpu", "features"), [("haswell", "+avx2,+fma,-avx512f"), ("nehalem", "+sse4.2,-avx")])
def test_the_vectors_pass_with_narrower_registers(cpu, features):
    environment = {**os.environ, "NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    environment["RSSTREAM_CACHE"] = str(Path("cache").absolute())
    command = [sys.executable, "-m", "pytest", "-q", Path(__file__).with_name("test_vectors.py"), "-k", "not sdp"]
    done = subprocess.run([*command, "-p", "no:cacheprovider"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout

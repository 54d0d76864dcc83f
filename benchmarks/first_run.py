"""Time the README's Python example with an empty cache, against `import scipy.signal` on the same machine.

python benchmarks/first_run.py [--repeats 3]
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

README = Path(__file__).parents[1] / "README.md"
YARDSTICK = "import scipy.signal"


def readme_example() -> str:
    (example,) = re.findall(r"```python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)
    return str(example)


def seconds_to_run(code: str, cache: str) -> float:
    """Return the wall time of a new interpreter that runs the code."""
    began = time.perf_counter()
    environment = {**os.environ, "RSSTREAM_CACHE": cache}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    example = readme_example()
    ratios = []
    print("import scipy.signal (s) | first run (s) | ratio | second run (s)")
    for _ in range(parser.parse_args().repeats):
        with tempfile.TemporaryDirectory() as cache:
            imports = [seconds_to_run(YARDSTICK, cache) for _ in range(2)]
            first = seconds_to_run(example, cache)
            imports.append(seconds_to_run(YARDSTICK, cache))
            second = seconds_to_run(example, cache)
        yardstick = statistics.median(imports)
        ratios.append(first / yardstick)
        print(f"{yardstick:23.2f} | {first:13.1f} | {ratios[-1]:5.1f} | {second:14.1f}", flush=True)
    print(f"median ratio: {statistics.median(ratios):.1f}")


if __name__ == "__main__":
    main()

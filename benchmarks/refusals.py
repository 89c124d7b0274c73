"""How soon, and in how much memory, a file past a limit is refused. Good files are the baseline.

Run from the checkout: python -m benchmarks.refusals
"""

import gzip
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

from tests.chains import RING_TEXT

# Linux's own count: `ru_maxrss` would start from the size of this process.
PROGRAM = """
import atexit, pathlib
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(int(status.read_text().split("VmHWM:")[1].split()[0]) // 1024))
from rig.cli import main
main()
"""
ALPHA, ANGLES = "[0.6, 0.6, 0.6]", "[120, 045, 9e1]"


def png(side):
    Image.new("1", (side, side)).save(content := io.BytesIO(), "PNG")
    return content.getvalue()


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg">{body}</svg>'


def protocols():
    return {
        "good": RING_TEXT,
        "10⁹ units": RING_TEXT.replace(ALPHA, "0.6\n  units: 1000000000"),
        "a list of 99,000 α": RING_TEXT.replace(ALPHA, str([0.6] * 99_000)),
        "a list of 200,000 angles": RING_TEXT.replace(ANGLES, str([90] * 200_000)),
        "10¹⁰ steps": RING_TEXT.replace(ANGLES, "{start: 120, stop: 110, step: 1e-9}"),
        "a name of 1.9 MB": RING_TEXT.replace("ring", "x" * 1_900_000),
        "300 MB": "x" * 300_000_000,
        "90,000 levels": "[" * 90_000,
        "aliases that double 99 times": "a0: &a0 [1]\n"
        + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(99)),
    }


def targets():
    return {
        "good": "0,0\n1,1\n2,0\n",
        "200,000 points": "".join(f"{k},{k % 7}\n" for k in range(200_000)),
        "4 million rows": "1,2\n" * 4_000_000,
        "300 MB": "1,2\n" * 75_000_000,
        "an SVG of 4 million elements": svg("<g/>" * 4_000_000),
        "an svgz that unpacks to 300 MB": gzip.compress(svg(" " * 300_000_000).encode()),
        "a picture of 900 megapixels": png(30_000),
    }


def main(file):
    for kind, files, command in (
        ("Protocol", protocols, ["predict", "--psi", "90", "--protocol", file]),
        ("Target", targets, ["morph", file, "-o", file.with_name("out.yaml")]),
    ):
        for name, content in files().items():
            file.write_bytes(content.encode() if isinstance(content, str) else content)
            start = time.perf_counter()
            done = subprocess.run([sys.executable, "-c", PROGRAM, *command], capture_output=True)
            seconds, peak_mb = time.perf_counter() - start, int(done.stdout.split()[-1])
            assert done.stderr.startswith(b"Error: ") == (name != "good"), done.stderr
            print(f"| {kind}: {name} | {seconds:.1f} | {peak_mb} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "input"))

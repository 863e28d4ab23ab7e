"""Redraws the figures of docs/tutorial.md and docs/catalogs.md by running their examples.

python docs/scripts/stream_figures.py path/to/nidever2008_msfinal3.txt
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

from galpy_quadrate.cli import main as command

DOCS = Path(__file__).resolve().parent.parent
WIDEST = 1100  # pixels


def keep_small(path):
    picture = Image.open(path).convert("RGB")
    picture.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        DOCS / "figures" / path.name, optimize=True
    )


def redraw(page, data, name, *commands):
    """Keep what a page's examples draw, given its data under that name, and what commands draw."""
    matplotlib.use("agg")
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)
    data = Path(data).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(data, name)
        exec("\n".join(blocks), {})
        for arguments in commands:
            command(arguments)
        for path in Path().glob("*.png"):
            keep_small(path)


if __name__ == "__main__":
    clusters = ["orbits", "Pal5", "M71", "NGC6528", "--flattened", "--plot", "catalog-orbits.png"]
    redraw("tutorial.md", sys.argv[1], "nidever2008_msfinal3.txt", clusters)

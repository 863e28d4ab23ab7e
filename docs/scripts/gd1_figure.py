"""Redraws the figure of docs/gd1.md by running its examples.

python docs/scripts/gd1_figure.py path/to/gd1_koposov2010.csv
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
from stream_figures import DOCS, keep_small


def main(measurements):
    matplotlib.use("agg")
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "gd1.md").read_text("utf-8"), re.S)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(measurements, "gd1_koposov2010.csv")
        exec("\n".join(blocks), {})
        keep_small(Path("gd1-streamdf.png"))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())

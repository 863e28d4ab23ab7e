"""Redraws the figure of docs/gd1.md by running its examples.

python docs/scripts/gd1_figure.py path/to/gd1_koposov2010.csv
"""

import sys

from stream_figures import redraw

if __name__ == "__main__":
    redraw("gd1.md", sys.argv[1], "gd1_koposov2010.csv")

"""Runs every benchmark that gives the manual a time, one after another. Keep the machine idle.

python benchmarks/timings.py > timings.md
"""

import subprocess
import sys
from pathlib import Path

SCRIPTS = ["compare", "flattened", "jacobians", "streamdf", "satellites", "passages", "precision"]
SCRIPTS += ["spray_speed", "stream_likelihood", "scaling"]

if __name__ == "__main__":
    for name in SCRIPTS:
        print(f"\n# {name}.py\n", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)

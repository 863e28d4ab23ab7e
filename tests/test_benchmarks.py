"""The comparison command runs, and its references agree with us. No time is asserted."""

import re
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).resolve().parent.parent / "benchmarks" / "compare.py"


def test_a_small_run_prints_errors_and_draws_them(tmp_path):
    command = [sys.executable, SCRIPT, "--scale", "0.02", "--plot", tmp_path / "errors.png"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    ours = re.findall(r"^\| (?:actionAngleQuadrate|QuadratedOrbit) .*", printed, re.M)
    errors = [float(error) for error in re.findall(r"\de[-+]\d+", " ".join(ours))]
    assert len(errors) == 5
    assert max(errors) < 1e-8
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")

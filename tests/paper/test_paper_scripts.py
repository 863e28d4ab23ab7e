import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

DOCS = Path(__file__).resolve().parents[2] / "docs"

pytestmark = pytest.mark.filterwarnings("ignore::galpy.util.galpyWarningVerbose")


def test_the_tables_in_the_manual_are_the_measured_ones(capsys):
    script = runpy.run_path(str(DOCS / "scripts" / "paper_accuracy.py"))
    script["bound_table"]()
    script["unbound_table"]()
    page = (DOCS / "performance.md").read_text()
    for table in capsys.readouterr().out.strip().split("\n\n"):
        assert table in page


def test_the_eight_figures_are_drawn(tmp_path):
    runpy.run_path(str(DOCS / "scripts" / "paper_figures.py"))["main"](tmp_path)
    names = sorted(path.name for path in tmp_path.iterdir())
    assert len(names) == 8
    assert names == sorted(path.name for path in (DOCS / "figures").glob("paper-*.png"))
    assert all(plt.imread(tmp_path / name).std() > 0.05 for name in names)

"""The README and the manual: their examples run, their links resolve, the API page is whole."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

import galpy_quadrate
from galpy_quadrate.cli import main

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block may be preceded by the name of a published data file that it reads.
BLOCK = re.compile(r"(?:<!-- needs: (\S+) -->\s*)?^```(python|sh)\n(.*?)^```", re.M | re.S)


def commands(block):
    for command in re.split(r"\n|&&", block.replace("\\\n", " ")):
        if command.strip().startswith("galpy-quadrate"):
            yield shlex.split(command, comments=True)[1:]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for needed, language, block in BLOCK.findall(page.read_text("utf-8")):
        if needed and not DATA.is_dir():
            continue
        if needed:
            shutil.copy(DATA / needed, tmp_path)
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        for arguments in commands(block) if language == "sh" else ():
            assert main(arguments) == 0
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_page_has_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    methods = [name for name in vars(galpy_quadrate.QuadratedOrbit) if not name.startswith("_")]
    assert set(galpy_quadrate.__all__) | set(methods) <= words

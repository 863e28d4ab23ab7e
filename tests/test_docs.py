"""The README and the manual: their examples print what they show, and their links resolve.

A page's blocks of Python, and the `galpy-quadrate` lines in its blocks of shell, run in order. A
block of text straight after one is what it prints. `<!-- needs: FILE -->` before one names a
published data file that it reads.
"""

import contextlib
import io
import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot
from printed import matches

from galpy_quadrate.cli import main

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
LINES = r"(?:(?!```).*\n)*"
EXAMPLE = re.compile(
    rf"(?:<!-- needs: (?P<needs>\S+) -->\s*)?^```(?P<language>python|sh)\n(?P<code>{LINES})```\n"
    rf"(?:\s*```text\n(?P<shown>{LINES})```)?",
    re.M,
)


def commands(code):
    for command in re.split(r"\n|&&", code.replace("\\\n", " ")):
        if command.strip().startswith("galpy-quadrate"):
            yield shlex.split(command, comments=True)[1:]


def examples(text):
    found = EXAMPLE.finditer(text)
    return [each for each in found if each["language"] == "python" or any(commands(each["code"]))]


def lacks_data(example):
    return bool(example["needs"]) and not (DATA / example["needs"]).is_file()


class Reader:
    """Someone who types in one page's examples, in order, in a folder of their own."""

    def __init__(self, page, folder):
        self.page, self.folder, self.examples = page, folder, examples(PAGES[page])
        self.namespace, self.printed = {"__name__": "__main__"}, []

    def output_of(self, index):
        """Standard output, and the whole of what a terminal would show."""
        while len(self.printed) <= index:
            example, out, both = self.examples[len(self.printed)], io.StringIO(), io.StringIO()
            self.printed.append((out, both))
            if not lacks_data(example):
                with contextlib.redirect_stdout(Tee(out, both)), contextlib.redirect_stderr(both):
                    self.run(example)
        return [stream.getvalue() for stream in self.printed[index]]

    def run(self, example):
        if example["needs"]:
            shutil.copy(DATA / example["needs"], self.folder)
        with contextlib.chdir(self.folder):
            if example["language"] == "python":
                exec(compile(example["code"], self.page.name, "exec"), self.namespace)
            else:
                assert not any(map(main, commands(example["code"])))
        pyplot.close("all")


class Tee(io.TextIOBase):
    def __init__(self, *streams):
        self.streams = streams

    def write(self, text):
        return max(stream.write(text) for stream in self.streams)


@pytest.fixture(scope="module")
def readers(tmp_path_factory):
    return {page: Reader(page, tmp_path_factory.mktemp(page.stem)) for page in PAGES}


@pytest.mark.parametrize(
    ("page", "index"),
    [
        pytest.param(page, index, id=f"{page.name}-{index + 1}")
        for page, text in PAGES.items()
        for index in range(len(examples(text)))
    ],
)
def test_an_example_runs_and_prints_what_is_shown(page, index, readers):
    example = readers[page].examples[index]
    if lacks_data(example):
        pytest.skip(f"{example['needs']} is published elsewhere, and is not in ../shared/data")
    out, both = readers[page].output_of(index)
    shown = example["shown"] or "..."
    assert matches(shown, out) or matches(shown, both), f"It printed:\n{both}"


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        ("r = 1.23 kpc", "r  =  1.2349 kpc\n", True),
        ("r = 1.23 kpc", "r = 1.2451 kpc", False),
        ("r = 1.23 kpc", "r = 1.23 pc", False),
        ("r = 1.23", "r = -1.23", False),
        ("r = 1.23", "r = 1.23 kpc", False),
        ("(1.5, True)", "(np.float64(1.5), np.True_)", True),
        ("3.1e-12", "3.14e-12", True),
        ("3.1e-12", "3.1e-11", False),
        ("39 stars", "40 stars", False),
        ("[1. 2.]", "[1. 2.1]", False),
        ("1.5", "nan", False),
        ("a ... 2 c", "a b 1 c 2 c", True),
        ("a ... 3 c ...", "a b 1 c 2 c", False),
    ],
)
def test_the_comparison_of_output(shown, printed, expected):
    assert matches(shown, printed) == expected


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("figure", sorted(ROOT.glob("docs/figures/*")), ids=lambda p: p.name)
def test_a_figure_has_a_page_and_a_caption(figure):
    after = re.findall(rf"figures/{figure.name}\)\n(.*?)(?:\n\n|\Z)", "".join(PAGES.values()), re.S)
    assert after
    assert all(re.fullmatch(r"\*[^*].*\*", caption.strip(), re.S) for caption in after)

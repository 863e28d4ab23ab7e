"""help(): every `>>>` example prints what it shows, and every public docstring is complete."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString
from printed import matches

import galpy_quadrate

API_PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
MODULES = [
    import_module(found.name)
    for found in pkgutil.walk_packages(galpy_quadrate.__path__, "galpy_quadrate.")
    if not found.name.endswith("__main__")
]
DOCTESTS = [t for module in MODULES for t in doctest.DocTestFinder().find(module) if t.examples]


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return matches(want, got)


@pytest.mark.parametrize("test", DOCTESTS, ids=lambda test: test.name.partition(".")[2])
def test_an_example_prints_what_is_shown(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test.globs = {"__name__": "__main__"}  # a reader has only what the example imports
    report = []
    failed, _ = doctest.DocTestRunner(Checker(), verbose=False).run(test, out=report.append)
    pyplot.close("all")
    assert not failed, "".join(report)


def public(name, thing):
    """The thing and its public members, by name."""
    if inspect.ismodule(thing):
        for member in thing.__all__:
            if not inspect.ismodule(getattr(thing, member)):
                yield from public(member, getattr(thing, member))
    elif inspect.isclass(thing):
        yield name, thing
        ours = [base for base in thing.__mro__ if base.__module__.startswith("galpy_quadrate")]
        for key, member in {k: v for base in ours[::-1] for k, v in vars(base).items()}.items():
            is_field = key in getattr(thing, "_fields", ())  # described with its class
            if (key == "__call__" or key[0] != "_") and hasattr(member, "__get__") and not is_field:
                yield f"{name}.{key}", getattr(thing, key)
    elif inspect.isroutine(thing):
        yield name, thing


# The API page lists the public modules, and the classes that are returned but not exported.
LISTED = re.findall(r"^ +~?(galpy_quadrate[\w.]*)$", API_PAGE.read_text("utf-8"), re.M)
PUBLIC = dict(
    pair for path in LISTED for pair in public(path.split(".")[-1], pkgutil.resolve_name(path))
)


def faults(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    doc = NumpyDocString(text)
    if not (len(doc["Summary"]) == 1 and doc["Summary"][0].endswith(".")):
        yield "needs a summary of one line, with a full stop"
    # galpy describes the arguments of its own methods, which _galpy only adjusts.
    if not callable(thing) or not re.match(r"galpy_quadrate\.(?!_galpy)", thing.__module__):
        return
    is_class = inspect.isclass(thing)
    made_by_users = not is_class or thing.__name__ not in [path.split(".")[-1] for path in LISTED]
    signature = inspect.signature(thing)
    if made_by_users and re.search(r"galpy_quadrate\.[\w.]*\b_[a-z]|\._typing", f"{signature}"):
        yield "shows a private type"
    entries = [*doc["Parameters"], *doc["Other Parameters"], *doc["Attributes"] * is_class]
    described = {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}
    for name, parameter in signature.parameters.items() if made_by_users else ():
        shared = parameter.kind is parameter.VAR_KEYWORD and doc["Other Parameters"]
        if name not in {"self", *described} and not shared:
            yield f"does not describe {name}"
    for entry in [*entries, *doc["Returns"]]:
        if not entry.desc or not (entry.type or entry.name.startswith("*")):
            yield f"needs a type and a description for {entry.name or entry.type}"
    if not is_class and signature.return_annotation not in (None, "None") and not doc["Returns"]:
        yield "does not say what it returns"


def test_the_api_page_reaches_every_export():
    exports = {name: getattr(galpy_quadrate, name) for name in galpy_quadrate.__all__}
    assert {name for name, thing in exports.items() if callable(thing)} <= PUBLIC.keys()
    assert {"m", "StreamFit", "Image.time", "QuadratedOrbit.rperi"} <= PUBLIC.keys()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_is_complete(name):
    assert not list(faults(PUBLIC[name]))

"""The manual as a site: sphinx-build -W docs build/manual"""

import contextlib
import shutil
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE / "_extensions"), str(HERE.parent)]

# galpy looks online for a new version on import, unless a .galpyrc where it starts says not to.
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    shutil.copy(HERE.parent / "tests" / "offline.galpyrc", ".galpyrc")
    import galpy.potential  # noqa: F401

import galpy_quadrate  # noqa: E402

project, release = "galpy_quadrate", galpy_quadrate.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "manual"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
add_module_names = False
autosummary_ignore_module_all = False
autosummary_context = {"top_level": galpy_quadrate.__all__}  # which submodules do not repeat
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types, in words
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
# Browsers need a font to typeset MathML, and many systems have none. ziamath carries STIX Two.
html_static_path = ["_static", str(files("ziamath.fonts") / "STIXTwoMath-Regular.ttf")]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False

"""What this manual needs beyond Sphinx: offline mathematics, captions, and only our own members."""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.ext import autosummary
from sphinx.util import logging


def write_mathml(translator, node):
    """Browsers typeset MathML themselves, so a page needs no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = tex2mathml(node.astext().strip(), as_block=is_block)
    except MathError as error:
        logging.getLogger(__name__).warning("%s in %r", error, node.astext(), location=node)
        raise nodes.SkipNode from error
    # TeX's spacing: a little around the name of a function, and none around a slash.
    mathml = re.sub(r"<mi>(?=[a-z]{2,}<)", '<mi class="function">', mathml)
    mathml = mathml.replace(">/</mo>", ' lspace="0" rspace="0">/</mo>')
    translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def only_child(node, kind):
    is_paragraph = isinstance(node, nodes.paragraph)
    return is_paragraph and len(node) == 1 and isinstance(node[0], kind)


def make_figures(app, doctree):
    """An image with a paragraph in italics after it is a figure, and still plain Markdown."""
    for paragraph in list(doctree.findall(lambda node: only_child(node, nodes.image))):
        caption = paragraph.next_node(descend=False, siblings=True)
        if only_child(caption, nodes.emphasis):
            caption.parent.remove(caption)
            parts = paragraph[0], nodes.caption("", "", *caption[0].children)
            figure = nodes.figure("", *parts, align="center")
            doctree.set_id(figure)
            paragraph.replace_self(figure)


def link_readme(app, name, source):
    """The site's front page is the README."""
    source[0] = source[0].replace("](../README.md", "](index.md")


def skip_inherited(app, what, name, member, skip, options):
    """galpy's manual describes what our classes inherit from it."""
    member = getattr(member, "fget", member)
    is_ours = (getattr(member, "__module__", None) or "").startswith("galpy_quadrate")
    return True if what == "class" and not is_ours else None


def setup(app):
    autosummary.WELL_KNOWN_ABBREVIATIONS += ("eq.", "eqs.")  # or a summary would stop there
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", link_readme)
    app.connect("doctree-read", make_figures)
    app.connect("autodoc-skip-member", skip_inherited)
    return {"parallel_read_safe": True}

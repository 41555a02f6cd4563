"""Sphinx's settings for `make docs`. The site loads nothing from the network, so formulas become MathML."""

import subprocess
import sys

from docutils import nodes
from latex2mathml.converter import convert

import kernelid

project = "kernelid"
release = kernelid.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
html_theme = "furo"
html_title = "kernelid"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["formulas.css"]
smartquotes = False  # they would turn the dashes of a flag into one
html_show_copyright = False
html_copy_source = False


def _formula(display):
    def visit(translator, node):
        translator.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def _with_help(app, page, source):
    """The page on the command line ends with what each command's --help prints."""
    if page == "commands":
        for command in ("inspect", "fit", "compare", "potential", "simulate", "sweep", "reproduce", "ui"):
            text = subprocess.check_output([sys.executable, "-m", "kernelid", command, "--help"], encoding="utf-8")
            source[0] += f"\n## kernelid {command}\n\n```text\n{text}```\n"


def setup(app):
    app.add_html_math_renderer("mathml", _formula("inline"), _formula("block"))
    app.connect("source-read", _with_help)

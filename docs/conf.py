"""Sphinx's configuration. docs/writing.md has the commands."""

import re
import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

sys.path.insert(0, str(Path(__file__).parents[1]))

import jaxaic

project, release = "jaxaic", jaxaic.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False

# Docstrings mark code as Markdown does, with single backticks.
default_role = "literal"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_preserve_defaults = True
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"jaxaic {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False


def write_mathml(translator, node):
    """Browsers draw MathML themselves, so the pages load no script or font for it."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    # The converter leaves no space around a logarithm unless it is an operator.
    latex = node.astext().replace(r"\log", r"\operatorname{log}")
    translator.body.append(convert(latex, display=display))
    raise nodes.SkipNode


def keep_bars(app, what, name, value, options, lines):
    """In a docstring |V| is a determinant, where reStructuredText would see a substitution."""
    for at, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[at] = re.sub(r"(`+[^`]*`+)|\|", lambda found: found[1] or r"\|", line)


def keep_colons(app, what, name, value, options, lines):
    """Napoleon takes a property's first line up to a colon for a type, so give it a comment."""
    if what in ("property", "attribute", "data") and lines:
        lines[:0] = ["..", ""]


def hide_constructors(app, what, name, value, options, signature, returns):
    """Results are made by the package, from private arguments."""
    if what == "class" and value.__module__.startswith("jaxaic._results"):
        return "", None
    return None


def list_instances(app, what, name, value, options, lines):
    """Autodoc passes over objects such as `aic`, so list those that a module exports."""
    if what == "module":
        for member in value.__all__:
            one = getattr(value, member)
            if type(one).__module__.startswith("jaxaic"):
                directive = "autofunction" if callable(one) else "autodata"
                lines += ["", f".. {directive}:: {name}.{member}"]
                lines += [] if callable(one) else ["   :no-value:"]


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-docstring", list_instances)

"""Builds the site: sphinx-build -W -c docs . build/site"""

import inspect
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx import addnodes
from sphinx.application import Sphinx

import jaxig

sys.path.insert(0, str(Path(__file__).parent))
from reference_pages import MODULES, PUBLIC, defining_module, write_all

project, release, author = "jaxig", jaxig.__version__, "The jaxig authors"
copyright = author

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_external_toc"]
extensions += ["sphinx.ext.viewcode"]
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "docs/generated/*.rst",
    "notebooks/*.ipynb",
]
root_doc, external_toc_path = "README", "docs/contents.yml"

myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"
default_role, smartquotes_action = "literal", "D"  # dashes alone, since quotes hold strings
autodoc_typehints, autodoc_inherit_docstrings, napoleon_use_ivar = "none", False, True
toc_object_entries_show_parents = "hide"

html_theme, html_title = "sphinx_book_theme", f"jaxig {release}"
html_theme_options = {"use_download_button": False, "show_toc_level": 2, "navbar_persistent": []}
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_math_renderer = "mathml"

# A bare `sample` could belong to any distribution, so only dotted names and classes become links.
LINKS = {name: name for name in [*MODULES[1:], *PUBLIC]}
LINKS |= {name.removeprefix("jaxig."): name for name in PUBLIC if name.count(".") == 2}
LINKS |= {thing.__name__: name for name, thing in PUBLIC.items() if inspect.isclass(thing)}


def skip_fields(_: Sphinx, __: str, ___: str, member: Any, *____: Any) -> bool | None:
    """A named tuple's docstring describes its fields already."""
    return str(getattr(member, "__doc__", "")).startswith("Alias for field number") or None


def find_source(_: Sphinx, module: str, name: str) -> str | None:
    return defining_module(f"{module}.{name}")


def set_off_formulas(_: Sphinx, *event: Any) -> None:
    """In a docstring, a formula is an indented paragraph."""
    lines = event[-1]
    for i in reversed(range(2, len(lines))):
        if lines[i].startswith("    ") and not lines[i - 1] and not lines[i - 2].startswith(" "):
            lines[i:i] = [".. code-block:: text", ""]


def drop_field_types(_: Sphinx, *event: Any) -> None:
    """They are nearly all arrays, which would be shown by JAX's private name."""
    event[-1][:] = [line for line in event[-1] if not line.startswith(":vartype ")]


def link_names(_: Sphinx, page: nodes.document) -> None:
    """So the Markdown needs no markup that only Sphinx can read."""
    for name in list(page.findall(nodes.literal)):
        plain = not isinstance(name.parent, nodes.title | nodes.reference | addnodes.pending_xref)
        if plain and name.astext() in LINKS:
            target = {"refdomain": "py", "reftype": "obj", "reftarget": LINKS[name.astext()]}
            name.replace_self(addnodes.pending_xref("", name.deepcopy(), **target))


def as_mathml(writer: Any, formula: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so reading the site needs no network either."""
    writer.body.append(tex2mathml(formula.astext(), isinstance(formula, nodes.math_block)))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    write_all(Path(__file__).with_name("generated"))
    app.connect("viewcode-follow-imported", find_source)
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("autodoc-process-docstring", set_off_formulas, priority=400)
    app.connect("autodoc-process-docstring", drop_field_types, priority=600)
    app.connect("doctree-read", link_names)

"""Sphinx's settings. `tools/build_site.py` gathers the pages and runs it."""

import inspect
import re
from functools import cached_property

from docutils.nodes import SkipNode
from latex2mathml.converter import convert
from public_names import address_of, is_only_returned

from pvalab import __version__

project, author, release = "pvalab", "the pvalab developers", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme, html_title = "sphinx_book_theme", f"pvalab {__version__}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["site.css"]
html_theme_options = {"use_download_button": False, "navbar_persistent": []}
html_math_renderer = "mathml"
smartquotes_action = "D"  # quotes stay straight, so that they can be copied into code

nb_execution_mode = "off"  # the labs show their stored outputs
nb_mime_priority_overrides = [("html", "image/png", 0)]
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "code"
add_module_names, toc_object_entries_show_parents = False, "hide"
autoclass_content, autodoc_member_order, autodoc_typehints = "both", "bysource", "none"
maximum_signature_line_length = 90


def as_rst(_app, _what, _name, _thing, _options, lines):
    """Docstrings are written to be read as they are: | and * are signs, and not markup."""
    text, paragraphs = "\n".join(lines), []
    for paragraph in text.split("\n\n"):
        if paragraph.startswith(" "):  # an equation
            paragraphs.append(f".. code-block:: text\n\n{paragraph}")
        elif paragraph.startswith(">>>"):
            paragraphs.append(paragraph)
        else:
            paragraphs.append(re.sub(r"`[^`]*`|([|*])", _escaped, paragraph))
    lines[:] = "\n\n".join(paragraphs).split("\n")


def _escaped(match):
    return f"\\{match[1]}" if match[1] else match[0]


def add_links(_app, what, _name, thing, _options, lines):
    """From a function to the kind of its result, and from a class to what it inherits."""
    if inspect.isfunction(thing) and (address := address_of(thing.__annotations__.get("return"))):
        lines += ["", f"Result: :class:`~{address}`.", ""]
    # A class comes here twice if its __init__ has a docstring too.
    is_class = what == "class" and lines[:1] == (thing.__doc__ or "").splitlines()[:1]
    for base in thing.__mro__[1:] if is_class else []:
        names = [name for name in vars(base) if _is_inherited(thing, base, name)]
        if names and (address := address_of(base)):
            links = ", ".join(f":obj:`~{address}.{name}`" for name in names)
            lines += ["", f"From :class:`~{address}` it also has {links}.", ""]


def _is_inherited(kind, base, name):
    member = vars(base)[name]
    is_method = inspect.isfunction(member) or isinstance(member, property | cached_property)
    return is_method and not name.startswith("_") and inspect.getattr_static(kind, name) is member


def as_mathml(writer, node):
    """Browsers draw MathML themselves, so the site needs no network."""
    writer.body.append(
        convert(node.astext(), display="inline" if node.tagname == "math" else "block")
    )
    raise SkipNode


def hide_arguments(_app, what, _name, thing, _options, _signature, _returns):
    return ("", None) if what == "class" and is_only_returned(thing) else None


def setup(app):
    app.connect("autodoc-process-docstring", as_rst, priority=400)  # before napoleon
    app.connect("autodoc-process-docstring", add_links, priority=600)
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
    app.connect("autodoc-process-signature", hide_arguments)

"""Sphinx's settings. `tools/build_site.py` gathers the pages and runs it."""

import re

from public_names import is_only_returned

from pvalab import __version__

project, author, release = "pvalab", "the pvalab developers", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme, html_title = "sphinx_book_theme", f"pvalab {__version__}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["site.css"]
html_theme_options = {"use_download_button": False, "show_toc_level": 2}

nb_execution_mode = "off"  # the labs show their stored outputs
nb_mime_priority_overrides = [("html", "image/png", 0)]
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "code"
add_module_names, toc_object_entries_show_parents = False, "hide"
autoclass_content, autodoc_member_order, autodoc_typehints = "both", "bysource", "none"
napoleon_use_param = True
maximum_signature_line_length = 90


def as_rst(_app, what, _name, thing, _options, lines):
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


def hide_arguments(_app, what, _name, thing, _options, _signature, _returns):
    return ("", None) if what == "class" and is_only_returned(thing) else None


def setup(app):
    app.connect("autodoc-process-docstring", as_rst, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", hide_arguments)

"""Sphinx builds the manual's site from the same Markdown that reads well in the repository."""

import geonest

project = "geonest"
release = geonest.__version__
html_title = project
html_theme = "furo"
html_show_copyright = False
html_static_path = html_css_files = ["site.css"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"  # `solve` in a docstring becomes a link

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the shapes, which say more
napoleon_google_docstring = False
napoleon_use_ivar = True

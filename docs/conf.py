"""The manual as a site. `scripts/site` builds it."""

from distnls import __version__ as release  # noqa: F401

project, copyright = "distnls", "the distnls developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme, html_title = "furo", "distnls"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_member_order, autodoc_typehints = "bysource", "none"

"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

import mvolx

project = "mvolx"
author = "The mvolx developers"
copyright = "2026, the mvolx developers"
release = mvolx.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build"]
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
html_theme_options = {"page_width": "1100px"}

"""Sphinx's settings for the manual, which `make docs` builds into build/docs.

The source folder is the repository's root, so that one link serves both the site and the
repository. The navigation and the reference pages are made by the modules in `_site/`.
"""

import sys
from pathlib import Path

from ers_pipeline import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "ers-pipeline"
release = __version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "dist"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "_site.extension",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks are shown as stored. The tests run them.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
default_role = "literal"  # for the names that docstrings put in backticks
highlight_language = "text"
smartquotes = False  # It would turn the two hyphens of a flag into a dash.

html_theme = "furo"
html_title = "ers-pipeline"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # Summaries need a web server, and the site works without one.
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]

"""Settings for `make docs`. The source folder is the repository's root, so that links work on GitHub too."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project, root_doc = "LVREML harness", "README"
include_patterns = ["*.md", "docs/*.md", "docs/guides/*.md", "reports/*.md", "asv_benchmarks/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, autodoc_typehints, autodoc_member_order = "code", "none", "bysource"
napoleon_use_rtype = napoleon_use_param = False
napoleon_use_ivar, napoleon_google_docstring = True, False
smartquotes = False  # or a flag's two hyphens become a dash
suppress_warnings = ["ref.python"]  # types in docstrings are words, and no links
html_theme, html_title, html_math_renderer = "furo", project, "mathml"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path, html_css_files = ["style.css"], ["style.css"]

"""Sphinx's settings for the site. `make docs` builds it."""

import sys
from pathlib import Path

from minimaxcausal import __version__

sys.path.insert(0, str(Path(__file__).parent))

project, release = "minimaxcausal", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_gallery.gen_gallery", "tools.site"]
exclude_patterns = ["generated/examples/index.rst"]
default_role = "literal"
myst_heading_anchors = 3
smartquotes = False  # messages and flags are quoted as they are typed

add_module_names = False
autodoc_typehints = "none"
maximum_signature_line_length = 200

sphinx_gallery_conf = {
    "examples_dirs": "../vignettes",
    "gallery_dirs": "generated/examples",
    "filename_pattern": r"\.py$",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "image_srcset": ["2x"],
    "min_reported_time": float("inf"),
    "reset_modules": ("matplotlib", "tools.site.prepare_example"),
    "show_signature": False,
    "write_computation_times": False,
}

html_theme, html_title = "furo", project
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = False

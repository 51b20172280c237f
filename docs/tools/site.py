"""A Sphinx extension: it writes the generated pages, and points the manual's links at them."""

import re
import textwrap
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from sphinx.application import Sphinx

from tools import python_pages, r_pages

# In the repository a page links to a source file. On the site, that file has a page.
PAGES = {
    r"\.\./vignettes/(\w+)\.py": r"generated/examples/\1.rst",
    r"\.\./R/vignettes/([\w-]+)\.Rmd": r"generated/\1.md",
    r"\.\./R/man": "generated/r-reference.md",
    r"\.\./minimaxcausal/cli/arguments\.py": "generated/flags.rst",
    r"\.\./minimaxcausal/(\w+)/__init__\.py": r"generated/algorithms/\1.rst",
}


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _generate)
    app.connect("source-read", _relink)
    app.connect("autodoc-process-docstring", python_pages.format_sections)
    app.connect("autodoc-skip-member", python_pages.skip_foreign)


def prepare_example(*_: Any) -> None:
    """Tables print whole, and a warning does not name the folder that the site was built in."""
    pd.set_option("display.width", 88, "display.max_columns", None)
    warnings.formatwarning = lambda message, *_: textwrap.fill(f"Warning: {message}", 88) + "\n"


def _generate(app: Sphinx) -> None:
    folder = Path(app.srcdir, "generated")
    folder.mkdir(exist_ok=True)
    for name, text in (python_pages.pages() | r_pages.pages(folder)).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def _relink(app: Sphinx, name: str, source: list[str]) -> None:
    for file, page in PAGES.items():
        source[0] = re.sub(rf"\]\({file}\)", f"]({page})", source[0])

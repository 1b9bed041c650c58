"""The site is built from the Markdown pages as they stand. The hooks add what only a site needs."""

import os
import re
from pathlib import Path

import jointfit

DOCS = Path(__file__).parent
INTERNAL_MEMBERS = set((DOCS / "internal_members.txt").read_text().splitlines()[1:])
EDGES_NOTEBOOKS = ["2-edges*", "5-emulator*", "6-days*", "7-published*", "8-antenna*"]
FUNCTION_ENTRY = ".. autofunction:: {}\n"
CLASS_ENTRY = """\
.. autoclass:: {}
   :members:
   :special-members: __call__
   :inherited-members: BaseException, Mapping
"""

project, release = "jointfit", jointfit.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "sphinx-mathjax-offline"]
exclude_patterns = ["_build", "notebooks/chains", "**/.ipynb_checkpoints"]
default_role, smartquotes = "code", False  # Curly quotes could not be pasted into Python.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

html_theme, html_title = "furo", "jointfit"
html_theme_options = {"light_css_variables": {"code-font-size": "73%"}}  # For 100 columns.
html_show_copyright = html_show_sourcelink = False

autodoc_typehints = "none"  # The docstrings give the types, in words.
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

# The EDGES notebooks run if their data are at hand, and on Read the Docs, which downloads them.
has_data = os.environ.get("JOINTFIT_DATA") or os.environ.get("READTHEDOCS") == "True"
nb_execution_excludepatterns = [] if has_data else EDGES_NOTEBOOKS
nb_execution_mode, nb_execution_timeout = "cache", 1800
nb_execution_in_temp = nb_execution_raise_on_error = True
nb_output_stderr = "remove"


def public_objects():
    for name in jointfit.__all__:
        found = getattr(jointfit, name)
        if hasattr(found, "__all__"):
            yield from ((f"{name}.{each}", getattr(found, each)) for each in found.__all__)
        else:
            yield name, found


def write_api_pages(app):
    """A page for each public name, and for each class that is only ever returned."""
    from jointfit.config.job import Job
    from jointfit.fitting.best_fit import BestFit
    from jointfit.likelihoods.decomposition import Decomposition

    paths = {f"jointfit.{name}": (name, found) for name, found in public_objects()}
    for kind in (BestFit, Decomposition, Job):
        paths[f"{kind.__module__}.{kind.__name__}"] = kind.__name__, kind
    (DOCS / "api").mkdir(exist_ok=True)
    for path, (name, found) in paths.items():
        entry = CLASS_ENTRY if isinstance(found, type) else FUNCTION_ENTRY
        text, page = f"{name}\n{'=' * len(name)}\n\n{entry.format(path)}", DOCS / f"api/{name}.rst"
        if not page.exists() or page.read_text() != text:
            page.write_text(text)


def toctree(pages, caption=None):
    options = ":hidden:\n:glob:\n" + (f":caption: {caption}\n" if caption else "")
    return "\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def adapt_page(app, name, source):
    if name.startswith(("api/", "notebooks/")):
        return
    text = source[0].replace("](../notebooks/", "](notebooks/")
    if name == "index":  # Its sections are the site's menu.
        for caption, body in re.findall(r"^## (.+?)\n(.*?)(?=^## |\Z)", text, flags=re.M | re.S):
            text += toctree(re.findall(r"^\| \[.+?\]\((.+?)\.\w+\)", body, flags=re.M), caption)
    elif name == "reference":
        text = re.sub(r"^\| (`jf\.([\w.]+).*?`)", r"| [\1](api/\2.rst)", text, flags=re.M)
        text += toctree(["api/*"])
    source[0] = text


def skip_member(app, what, name, member, skip, options):
    return True if name in INTERNAL_MEMBERS else None


def setup(app):
    app.connect("builder-inited", write_api_pages)
    app.connect("source-read", adapt_page)
    app.connect("autodoc-skip-member", skip_member)

"""Sphinx's settings for the manual and the API reference: sphinx-build -W docs build/docs

The pages are plain Markdown, so that they also read well in the repository. What only Sphinx needs
is added here.
"""

import importlib
import re
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent))

project = "arm_control"
release = ElementTree.parse(DOCS.parent / "package.xml").findtext("version")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "py:obj"  # A name in backticks is a link if the reference has it, and else code.

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # Shapes and units say more, and the docstrings give those.
napoleon_attr_annotations = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False

_PUBLIC_MODULES = (
    "arm_control",
    "arm_control.controllers",
    "arm_control.numerics",
    "arm_control.simulation",
)
_LINK = re.compile(r"(?<!!)\[([^\[\]]*)\]\((?!\w+:)([^)#]+)[^)]*\)")


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Make an index's links the contents of its folder, under the index's own headings."""
    page = Path(app.env.doc2path(name))
    if page.name != "index.md":
        return
    listed = {page}
    for section in re.split(r"^(?=## )", source[0], flags=re.MULTILINE):
        entries = []
        for _, target in _LINK.findall(section):
            path = (page.parent / target).resolve()
            if path not in listed and _index_of(path) == page:
                listed.add(path)
                entries.append(target)
        if entries:
            heading = re.match(r"## (.*)", section)
            caption = [f":caption: {heading[1]}"] if heading and name == "index" else []
            source[0] += "\n".join(["\n\n```{toctree}", ":hidden:", *caption, "", *entries, "```"])


def _index_of(path: Path) -> Path | None:
    """Return the index that is nearest above a page, or None if `path` is no page."""
    if path.suffix not in (".md", ".rst") or not path.is_relative_to(DOCS):
        return None
    indexes = (folder / "index.md" for folder in path.parents)
    return next(index for index in indexes if index.exists() and index != path)


def _link_to_repository(app: Sphinx, name: str, source: list[str]) -> None:
    """Make a link to a file outside the manual a download. A folder cannot be one, so is text."""
    folder = Path(app.env.doc2path(name)).parent

    def replace(link: re.Match[str]) -> str:
        text, target = link.groups()
        path = (folder / target).resolve()
        if path.is_dir():
            return text
        if path.is_file() and not path.is_relative_to(DOCS):
            return f"[{text}](path:{target})"
        return link[0]

    source[0] = _LINK.sub(replace, source[0])


def _link_short_name(app: Sphinx, env: Any, reference: Any, text: Any) -> Any:
    """Link a class, such as `Limits` or `Plant.step`, from whichever module names it."""
    name, domain = reference["reftarget"], env.get_domain("py")
    if reference.get("refdomain") != "py" or not name[:1].isupper():
        return None
    for full_name, entry in domain.objects.items():
        if full_name.endswith(f".{name}"):
            page = reference["refdoc"]
            return make_refnode(app.builder, page, entry.docname, entry.node_id, text, full_name)
    return None


def _skip_tuple_fields(
    app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any
) -> bool | None:
    """Leave out Python's own text for a named tuple's fields. The class's docstring has them."""
    return str(member.__doc__).startswith("Alias for field number") or None


def _warn_of_missing_names(app: Sphinx, env: Any) -> None:
    documented = env.get_domain("py").objects
    for module in _PUBLIC_MODULES:
        for name in importlib.import_module(module).__all__:
            if f"{module}.{name}" not in documented:
                logging.getLogger(__name__).warning(f"{module}.{name} is not in the API reference")


def setup(app: Sphinx) -> None:
    """Connect the steps above."""
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _link_to_repository)
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("missing-reference", _link_short_name)
    app.connect("env-check-consistency", _warn_of_missing_names)

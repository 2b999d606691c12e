"""Turns pages that were written to be read in the repository into a site."""

import re
from pathlib import Path

from _site import reference
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

from ers_pipeline.pipeline.json_schema import schema_text

GENERATED = re.compile(r"<!-- generated: (\w+) -->")
LINK = re.compile(r"(?<!!)\[([^\]]+)\]\(([^)#]+)\)")
FRONT_DOOR = """<!doctype html>
<meta charset="utf-8"><title>ers-pipeline</title>
<meta http-equiv="refresh" content="0; url=docs/index.html">
<a href="docs/index.html">The manual of ers-pipeline</a>
"""


def setup(app: Sphinx) -> dict[str, bool]:
    for language in ("cron", "csv"):
        app.add_lexer(language, TextLexer)
    app.connect("builder-inited", _write_schema)
    app.connect("source-read", _prepare_page)
    app.connect("env-get-outdated", _generated_pages)
    app.connect("build-finished", _write_front_door)
    return {"parallel_read_safe": True}


def _write_schema(app: Sphinx) -> None:
    path = app.srcdir / reference.SCHEMA_PATH.lstrip("/")
    path.parent.mkdir(exist_ok=True)
    path.write_text(schema_text(), encoding="utf-8")


def _prepare_page(app: Sphinx, name: str, source: list[str]) -> None:
    text = GENERATED.sub(lambda mark: getattr(reference, mark[1])(), source[0])
    text = _without_links_to_folders(text, (app.srcdir / name).parent)
    source[0] = text + _navigation(text) if name == app.config.root_doc else text


def _without_links_to_folders(text: str, folder: Path) -> str:
    """Return a page with plain text for each link to a folder, which a site cannot show."""
    return LINK.sub(lambda link: link[1] if (folder / link[2]).is_dir() else link[0], text)


def _navigation(index: str) -> str:
    """Return the sidebar: under each heading of the index, the links that begin its bullets."""
    trees = []
    for section in index.split("\n## ")[1:]:
        links = re.findall(rf"^ *- {LINK.pattern}", section, re.MULTILINE)
        entries = [f"{title} <{Path(path).with_suffix('').as_posix()}>" for title, path in links]
        options = [":hidden:", f":caption: {section.splitlines()[0]}"]
        trees.append("\n".join(["\n```{toctree}", *options, "", *entries, "```\n"]))
    return "".join(trees)


def _generated_pages(app: Sphinx, *_: object) -> list[str]:
    """Return the pages that follow the code, and so are made again in every build."""
    return [name for name in app.env.found_docs if name.startswith("docs/reference/")]


def _write_front_door(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        (app.outdir / "index.html").write_text(FRONT_DOOR, encoding="utf-8")

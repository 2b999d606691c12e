"""Writing a page as one HTML file that loads nothing and runs no script."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from ers_pipeline.render.canvas import HEIGHT, WIDTH
from ers_pipeline.render.files import replacing
from ers_pipeline.render.page import Block, Section
from ers_pipeline.render.tables import Table, number
from ers_pipeline.report.glossary import terms_in

NOT_ISSUED = (
    "No standard's body has issued, checked or approved this report. It is a calculation from the "
    "project's own files, and only a standard's registry can issue units."
)


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    opening: Sequence[Block] = (),
    footer: str = "",
) -> None:
    """Write a page of sections, followed by a glossary of the terms that it uses.

    `lead` is the line under the title, and the blocks of `opening` come before the contents.
    """

    def filled(sections: Sequence[Section]) -> str:
        parts = {"title": title, "lead": lead, "opening": opening, "footer": footer}
        return _template().render(sections=sections, not_issued=NOT_ISSUED, **parts)

    words = re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", filled(sections))
    terms = Table("", "tt", ["Term", "Meaning"], list(terms_in(words)))
    page = filled([*sections, Section("glossary", "Glossary", [terms])])
    with replacing(path) as partial:
        partial.write_bytes(page.encode(errors="backslashreplace"))


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("ers_pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "kind": lambda block: type(block).__name__}
    environment.globals |= {"WIDTH": WIDTH, "HEIGHT": HEIGHT}
    return environment.get_template("page.html")

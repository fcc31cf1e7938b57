"""Generated tables in Markdown pages, each between its <!-- name --> and <!-- end --> marks."""

import re
from collections.abc import Iterable, Sequence


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def filled(text: str, name: str, table: str) -> str:
    """A page's text with `table` in place of what stood between the marks."""
    marks = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, found = marks.subn(lambda match: match[1] + table + match[2], text)
    if not found:
        raise SystemExit(f"the page has no <!-- {name} --> mark")
    return text

"""From text to rows of cells: delimiters, quotation marks and comments."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

from wsl_gym.errors import InputError
from wsl_gym.limits import MAX_TRACE_SAMPLES

_COMMENTS = ("#", "//", "%", "```")
# In order of precedence: where a semicolon or a tab separates, a comma is a decimal mark.
BLANKS = " "
DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_LINES_SEARCHED = 200


def split_lines(text: str) -> list[str]:
    if text.count("\n") > MAX_TRACE_SAMPLES + _LINES_SEARCHED:
        raise InputError(f"it has more than {MAX_TRACE_SAMPLES:,} lines, which is the limit")
    if not text or text.isspace():
        raise InputError("it is empty")
    return text.split("\n")


def leading_lines(lines: list[str], start: int = 0) -> Iterator[tuple[int, str]]:
    numbered = enumerate(islice(lines, start, None), start + 1)
    return islice(((n, line[:100_000]) for n, line in numbered if line.strip()), _LINES_SEARCHED)


def as_label(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).replace("\u200b", "").replace("_", " ")
    return " ".join(plain.strip().strip("\"'").casefold().split())


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return [cell.strip('"') for cell in line.split()]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def is_comment(line: str) -> bool:
    return line.startswith(_COMMENTS) and not re.match(r"#[A-Z/0]+[A!?]\s*($|[,;\t|])", line)


def rows_after(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The lines after the first `start`, without blank ones and comments."""
    numbered = enumerate(islice(lines, start, None), start + 1)
    for number, line in numbered:
        bare = line.lstrip(" \t,;|\xa0")
        if not bare or (bare[0] in "#/%`" and is_comment(line.lstrip())):
            continue
        if " #" in line and '"' not in line:
            line = re.split(r" #(?!N/A)(?=\s|[a-z])", line)[0]
        while line.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)}) *"[^"]*$', line):
            following = next(numbered, None)
            if following is None or len(line) > 100_000:
                raise InputError(f"line {number}: a quotation mark is never closed")
            line += " " + following[1]
        try:
            yield number, split_cells(line, delimiter)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None


def without_empty_ends(row: list[str], width: int) -> list[str]:
    while len(row) > width and not row[-1].strip():
        row = row[:-1]
    return row

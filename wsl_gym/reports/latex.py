"""Tables in LaTeX, laid out so that they fit the page at a readable size."""

import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from wsl_gym.errors import InputError, brief, printable
from wsl_gym.reports.labels import MARK_NOTES, Results
from wsl_gym.reports.latex_text import missing_characters, to_tex, width_of
from wsl_gym.reports.table import Entry, Metrics, Table, make_table

# The size is fixed, at the \footnotesize of a 10 pt paper, so that the layout can be made here.
_FONT = r"\fontsize{8}{9.5}\selectfont"
# What `article` has room for at that size, in ems and in lines.
_COLUMN, _PAGE, _PAGE_LINES = 26, 40, 54
_GAP, _BOLD = 0.7, 1.15
_NARROWEST_NAME, _WIDEST_NAME, _SHORT_HEADER = 8, 16, 6
_MOST_ROW_LINES, _LONGEST_PARAGRAPH = 36, 1200
_LABEL = re.compile(r"[\w:./+ -]+", re.ASCII)
_MARK_SYMBOLS = {"^": r"\wedge", "~": r"\sim"}


class Piece(NamedTuple):
    """Some LaTeX, and at most how many lines high it is."""

    source: str
    lines: float


def to_latex(
    results: Results,
    metrics: Metrics = None,
    *,
    caption: str | None = None,
    label: str | None = None,
) -> str:
    r"""A table with 95% intervals and the best values in bold. It needs only booktabs.

    It has the content of `to_markdown`, in 8 pt type, and fits the `article` class. A table that
    is too wide for one column of two is a `table*`. Long names wrap, columns that would pass the
    page's edge go below the others, and rows that would pass its foot go into a further table.

    Args:
        results: A result, a list or dict of them, or a sweep.
        metrics: The columns, such as `["cost", "delay_p99", "delay[G]"]`. By default, the main
            ones for the scenario.
        caption: Plain text, which is escaped. By default it describes the scenario and the runs.
        label: The key for `\ref`, such as `"tab:costs"`.

    Returns:
        The LaTeX, in ASCII. A character that pdflatex cannot set is written as its code, such as
        `[U+4E2D]`, with a warning.
    """
    if label is not None and not (isinstance(label, str) and _LABEL.fullmatch(label)):
        raise InputError(f"label must be ASCII letters, digits and :._/+-, not {brief(label)}")
    table = make_table(results, metrics)
    if caption is not None:
        if not isinstance(caption, str):
            raise InputError(f"caption must be text, not {brief(caption)}")
        notes = [table.key, *table.notes]
        table = table._replace(caption=printable(" ".join(caption.split())), notes=notes)
    _warn_of_missing_characters(table)
    widths = _widths(table)
    groups = _column_groups(widths, table.names)
    width = min(max(math.ceil(_span(widths)), _COLUMN), _PAGE)
    pieces = [
        _tabular(table, rows, {column: widths[column] for column in group}, width)
        for rows in _row_groups(table, widths)
        for group in groups
    ]
    return "\n".join(_floats([*pieces, *_notes(table, width)], table.caption, label, width))


def _warn_of_missing_characters(table: Table) -> None:
    entries = (entry.text for row in table.rows for entry in row)
    text = " ".join([table.caption, *table.headers, *entries, *table.notes])
    if missing := missing_characters(text):
        warnings.warn(
            f"pdflatex cannot set {brief(' '.join(missing))}, so the table shows codes such as "
            f"[U+{ord(missing[0]):04X}] instead; change those names",
            stacklevel=3,
        )


def _widths(table: Table) -> list[float]:
    """If the page is full, short headers wrap as long ones do, and then names wrap."""

    def widths(header_room: float, name_room: float) -> Iterator[float]:
        for column, (header, *entries) in enumerate(zip(table.headers, *table.rows, strict=True)):
            words = [header] if width_of(header) <= header_room else header.split()
            widest = max(map(_entry_width, entries))
            yield max(
                min(max(map(width_of, words)), _NARROWEST_NAME),
                min(widest, name_room) if column < table.names else widest,
            )

    roomy = (_SHORT_HEADER, _WIDEST_NAME)
    tighter = [(0, room) for room in range(_WIDEST_NAME, _NARROWEST_NAME - 1, -1)]
    fitting = (rooms for rooms in (roomy, *tighter) if _span(list(widths(*rooms))) <= _PAGE)
    return list(widths(*next(fitting, roomy)))


def _entry_width(entry: Entry) -> float:
    return width_of(entry.text + entry.marks) * (_BOLD if entry.best else 1) + 1.5 * bool(
        entry.power
    )


def _span(widths: list[float]) -> float:
    return sum(widths) + _GAP * (len(widths) - 1)


def _column_groups(widths: list[float], names: int) -> list[list[int]]:
    """The fewest groups of about equal size that fit. Each repeats the names."""
    figures = range(names, len(widths))
    for count in range(1, len(figures) + 1):
        size = math.ceil(len(figures) / count)
        groups = [[*range(names), *figures[i : i + size]] for i in range(0, len(figures), size)]
        if all(_span([widths[column] for column in group]) <= _PAGE for group in groups):
            break
    return groups


def _row_groups(table: Table, widths: list[float]) -> list[list[list[Entry]]]:
    """Each fits a page. The rows of one value of a sweep stay together if they can."""
    groups: list[list[list[Entry]]] = [[]]
    for rivals in _rivals(table, table.rows):
        for place, row in enumerate(rivals):
            coming = [row] if place else rivals
            if groups[-1] and _height(table, [*groups[-1], *coming], widths) > _MOST_ROW_LINES:
                groups.append([])
            groups[-1].append(row)
    return groups


def _rivals(table: Table, rows: list[list[Entry]]) -> list[list[list[Entry]]]:
    """The groups of rows that compete for the bold, or one group if each row is alone."""
    parts = [list(part) for _, part in groupby(rows, lambda row: row[: table.names - 1])]
    return parts if len(parts) < len(rows) else [rows]


def _height(table: Table, rows: list[list[Entry]], widths: list[float]) -> float:
    names = range(table.names)
    lines = sum(max(_lines(row[c].text + row[c].marks, widths[c]) for c in names) for row in rows)
    return lines + len(_rivals(table, rows)) / 2


def _lines(text: str, room: float) -> int:
    width = width_of(text)
    return 1 if width <= room else math.ceil(1.2 * width / room)  # lines are seldom full


def _tabular(table: Table, rows: list[list[Entry]], widths: dict[int, float], width: int) -> Piece:
    def name(entry: Entry, room: float) -> str:
        source = to_tex(entry.text, room - width_of(entry.marks)) + _marks(entry.marks)
        return _wrapped(source, room, "t", "right") if _entry_width(entry) > room else source

    def header(column: int, room: float) -> str:
        text, side = table.headers[column], "right" if column < table.names else "left"
        source = to_tex(text, room)
        return _wrapped(source, room, "b", side) if width_of(text) > room else source

    def line(row: list[Entry]) -> str:
        entries = (
            name(row[c], w) if c < table.names else _figure(row[c]) for c, w in widths.items()
        )
        return " & ".join(entries) + r" \\"

    alignment = ("l" * table.names).ljust(len(widths), "r")
    lines = [
        rf"\begin{{tabular*}}{{{width}em}}{{@{{\extracolsep{{\fill}}}}{alignment}@{{}}}}",
        r"\toprule",
        " & ".join(header(*each) for each in widths.items()) + r" \\",
        r"\midrule",
        "\n\\addlinespace\n".join("\n".join(map(line, part)) for part in _rivals(table, rows)),
        r"\bottomrule",
        r"\end{tabular*}",
    ]
    head = max(_lines(table.headers[column], room) for column, room in widths.items())
    return Piece("\n".join(lines), head + _height(table, rows, list(widths.values())) + 1.5)


def _wrapped(source: str, room: float, anchor: str, ragged: str) -> str:
    return rf"\parbox[{anchor}]{{{round(room, 2):g}em}}{{\ragged{ragged}\strut {source}\strut}}"


def _figure(entry: Entry) -> str:
    source = to_tex(entry.text.removesuffix(f"e{entry.power}"), math.inf)
    source += rf"$\times$10\textsuperscript{{{entry.power}}}" * bool(entry.power)
    return rf"\textbf{{{source}}}" if entry.best else "--" if source == "-" else source


def _marks(marks: str) -> str:
    symbols = "".join(_MARK_SYMBOLS.get(mark, mark) for mark in marks)
    return f"$^{{{symbols}}}$" if marks else ""


def _notes(table: Table, width: int) -> Iterator[Piece]:
    for note in table.notes:
        for text in textwrap.wrap(note, _LONGEST_PARAGRAPH):
            mark = MARK_NOTES.get(note, "")
            source = _marks(mark) + to_tex(text.removeprefix(mark))
            yield Piece(_wrapped(source, width, "t", "right"), _lines(text, width) + 0.3)


def _floats(pieces: list[Piece], caption: str, label: str | None, width: int) -> Iterator[str]:
    kind = "table" if width <= _COLUMN else "table*"
    while pieces:
        room = _PAGE_LINES - 2 * _lines(caption, width) - pieces[0].lines
        taken = [pieces.pop(0)]
        while pieces and (room := room - pieces[0].lines) >= 0:
            taken.append(pieces.pop(0))
        lines = [
            rf"\begin{{{kind}}}",
            r"\centering",
            rf"\caption{{{to_tex(caption)}}}",
            *[rf"\label{{{label}}}"] * bool(label),
            rf"\smallskip{_FONT}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}",
            "\\par\\smallskip\n".join(piece.source for piece in taken),
            rf"\end{{{kind}}}",
        ]
        yield "\n".join(lines) + "\n"
        caption, label = "The previous table, continued.", None

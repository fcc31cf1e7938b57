"""Reading columns of numbers from delimited text, as loggers, people and spreadsheets write it."""

from collections.abc import Sequence
from itertools import compress, islice

import numpy as np

from wsl_gym.scenario.readers import odd_rows
from wsl_gym.scenario.readers.columns import Column, Layout, find_layout
from wsl_gym.scenario.readers.fields import Numbers, as_label, rows_after, to_numbers
from wsl_gym.scenario.readers.mixed_logs import Where, no_such_rows, row_filter, warn_if_mixed
from wsl_gym.scenario.readers.text import Source, name_lines

_ROWS_SAMPLED = 1000


def read_samples(
    source: Source,
    columns: Sequence[Column],
    decimal: str | None,
    where: Where | None,
    no_reading: Sequence[int] = (),
) -> Numbers:
    """The columns of a log, the measured one last, without any rows that sum it up.

    `no_reading` are the numbers that loggers write in the measured column where they have none.
    """
    layout = find_layout(source, columns, decimal)
    table, keys = read_rows(source, layout, decimal, where)
    table = odd_rows.without_unlabelled_summaries(source, layout, table, keys)
    measured = table.values[:, -1]
    measured[np.isin(measured, no_reading)] = np.nan
    warn_if_mixed(source, layout, table.lines[~np.isnan(measured)])
    return table


def read_rows(
    source: Source, layout: Layout, decimal: str | None, where: Where | None = None
) -> tuple[Numbers, list[str]]:
    """The numbers, and each row's field in the key column, if the table has one."""
    place = (source.lines, layout.start, layout.delimiter)
    sample = [row for _, row in islice(rows_after(*place), _ROWS_SAMPLED)]
    fitter = odd_rows.RowFitter(source, layout, sample)
    labels = odd_rows.SummaryLabels(source, layout, sample)
    odd_rows.warn_of_padded_rows(source, layout, sample)
    key, is_chosen = odd_rows.key_column(layout, sample), row_filter(layout, where)
    numbers, fields, keys, summaries = [], [], [], []
    for number, row in rows_after(*place):
        if is_chosen and not is_chosen(row):
            continue
        if number in labels.suspects and labels.is_summary(row, number):
            summaries.append(number)
            continue
        if key is not None:
            keys.append(row[key] if key < len(row) else "")
        if not len(row) == fitter.width == layout.width:
            row = fitter.fitted(row, number)
        numbers.append(number)
        for index in layout.indices:
            fields.append(row[index])
    if where and sample and not numbers:
        raise no_such_rows(layout, where, sample)
    fitter.report(len(numbers))
    if summaries:
        source.warn(f"{name_lines(summaries)}: left out, being labelled as a summary")
    columns = [fields[k :: len(layout.indices)] for k in range(len(layout.indices))]
    # Joined logs repeat their header.
    label = layout.first_label
    distinct = set(columns[0]) if label else ()
    if repeats := {each for each in distinct if not each[:1].isdigit() and as_label(each) == label}:
        kept = [field not in repeats for field in columns[0]]
        numbers, keys = list(compress(numbers, kept)), list(compress(keys, kept))
        columns = [list(compress(column, kept)) for column in columns]
    return to_numbers(columns, numbers, layout.delimiter, decimal), keys

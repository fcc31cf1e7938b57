"""Results and their records through pandas, which is imported only when they are asked for."""

from typing import TYPE_CHECKING

from wsl_gym.files import PathLike, check_writable, write_atomically
from wsl_gym.reports.csv_output import as_text
from wsl_gym.reports.entries import Results, entries_of
from wsl_gym.reports.result_csv import entry_rows

if TYPE_CHECKING:
    from pandas import DataFrame


def to_dataframe(results: Results) -> "DataFrame":
    """A row for each result of a list, a dict or a sweep, with the columns of the CSV files.

    A metric's column holds its mean, in slots and bits, and `<metric>_ci95` half its interval.
    """
    import pandas as pd

    return pd.DataFrame(entry_rows(results, unlimited=None))


def write_records_csv(path: PathLike, results: Results) -> None:
    """The `flow_records` of recorded results, one after another, with the agent's name."""
    check_writable(path)
    parts: list[str] = []
    for entry in entries_of(results):
        records = entry.result.flow_records
        records = records.assign(flow_class=records["flow_class"].map(as_text))
        records.insert(0, "agent", as_text(entry.label))
        parts.append(
            records.to_csv(
                index=False, header=not parts, float_format="%.10g", lineterminator="\r\n"
            )
        )
    write_atomically(path, "".join(parts))

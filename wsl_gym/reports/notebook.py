"""What a notebook shows of results: a table, and a figure below it."""

import base64
from typing import Any

from wsl_gym.evaluation.result import Result
from wsl_gym.reports.entries import Results
from wsl_gym.reports.markup import to_html
from wsl_gym.reports.plots import result_figure


def result_html(result: Result) -> str:
    return table_and_figure(result, result_figure(result))


def table_and_figure(results: Results, figure: Any) -> str:
    picture = base64.b64encode(figure._repr_png_()).decode()
    return (
        f'{to_html(results)}\n<img alt="A plot of the results above" style="max-width: 100%" '
        f'src="data:image/png;base64,{picture}">'
    )

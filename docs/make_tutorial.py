"""Write tutorial.ipynb and tutorial.png from tutorial.md, which is the one to edit."""

import re
from contextlib import chdir
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PAGE = Path(__file__).with_name("tutorial.md")
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
# A notebook shows its own output and figures.
SHOWN = re.compile(r'^```text title="Output"\n.*?^```\n|^!\[[^\n]*\n', re.DOTALL | re.MULTILINE)


def notebook_of(page: str) -> nbformat.NotebookNode:
    parts = re.split(r"```python\n(.*?)```", SHOWN.sub("", page), flags=re.DOTALL)
    cells = [
        (new_code_cell if number % 2 else new_markdown_cell)(part.strip(), id=f"part-{number}")
        for number, part in enumerate(parts)
        if part.strip()
    ]
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


if __name__ == "__main__":
    notebook = notebook_of(PAGE.read_text("utf-8"))
    nbformat.write(notebook, PAGE.with_suffix(".ipynb"))
    with chdir(PAGE.parent):  # the tutorial saves its own figure
        exec("\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code"), {})

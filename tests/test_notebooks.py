"""The notebooks run, use only public names, and are saved with clean outputs."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

import gridclear as gc

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kinds_of_output(notebook):
    """For each cell, whether it shows text, a table or a figure."""
    return [
        {output.get("name") or min(output.data) for output in cell.outputs}
        for cell in code_cells(notebook)
    ]


@each_notebook
def test_a_notebook_runs_and_shows_what_it_was_saved_with(path, tmp_path):
    saved, notebook = nbformat.read(path, 4), nbformat.read(path, 4)
    resources = {"metadata": {"path": tmp_path}}
    nbclient.NotebookClient(notebook, timeout=600, resources=resources).execute()
    fresh = [kinds - {"stderr"} for kinds in kinds_of_output(notebook)]
    assert fresh == kinds_of_output(saved)


@each_notebook
def test_a_notebook_holds_no_private_name_and_no_path(path):
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, 4)))
    assert set(re.findall(r"\bgc\.(\w+)", code)) <= set(gc.__all__)
    imported = set(re.findall(r"^(?:from|import) ([\w.]+)", code, re.MULTILINE))
    assert imported <= {"gridclear", "numpy", "pandas"}
    assert not re.search(
        r"[\s\"'(]/(home|root|tmp|work|Users)/|site-packages", path.read_text("utf-8")
    )

import pkgutil
import subprocess
import sys

import pytest

import gridclear as gc


def test_every_export_loads():
    assert all(getattr(gc, name) is not None for name in gc.__all__)
    assert gc.__version__[0].isdigit()
    with pytest.raises(AttributeError):
        _ = gc.no_such_name


def test_no_module_hides_an_export():
    modules = {module.name for module in pkgutil.iter_modules(gc.__path__)}
    assert modules & set(gc.__all__) <= {"plots", "research"}


@pytest.mark.parametrize("arguments", [["--help"], ["cases", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "gridclear", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pyomo", "pandas", "matplotlib", "scipy", "numpy"}

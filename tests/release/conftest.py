"""These tests hold release 2b32545, and use only what its docs offered. See write_stored.py.

Each later release has a folder, named after its commit, with what it added.
"""

import os
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import matplotlib.figure
import numpy as np
import pytest
from astropy.table import Table


@pytest.fixture(scope="session")
def stored():
    """Files that the release wrote."""
    return Path(__file__).parent / "stored"


@pytest.fixture(scope="session")
def read_table():
    def read(path):
        table = Table.read(path)
        table.convert_bytestring_to_unicode()
        for column in table.itercols():
            if column.dtype.kind == "f":
                table[column.name] = np.ma.filled(column, np.nan)
        return table

    return read


@pytest.fixture
def blank_figures(monkeypatch):
    """Drawing the report takes longer than fitting a small map."""

    def save_nothing(figure, file, **_):
        if isinstance(file, str | os.PathLike):
            Path(file).touch()

    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", save_nothing)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `dustline ...` in an empty folder, and return its stdout and stderr."""
    (script,) = entry_points(group="console_scripts", name="dustline")
    monkeypatch.chdir(tmp_path)

    def run(words, *more, status=0):
        try:
            returned = script.load()([*words.split(), *map(str, more)])
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run


@pytest.fixture(scope="session")
def workflow():
    """Run `dustline paper` in a folder, with no data folder, and return all that it printed."""

    def run(folder, *args, status=0):
        command = [sys.executable, "-m", "dustline", "paper", *map(str, args)]
        environment = {**os.environ, "DUSTLINE_DATA": "", "no_proxy": "127.0.0.1"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run

"""These tests hold release 2b32545, and use only what its docs offered. See write_stored.py.

Each later release has a folder, named after its commit, with what it added. The one exception to
the docs is the fixture `build`, which runs the workflow's scripts without starting Snakemake.
"""

import contextlib
import os
import runpy
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import matplotlib.figure
import numpy as np
import pytest
from astropy.table import Table
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, ResourceSettings

ROOT = Path(__file__).resolve().parents[2]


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


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Make a file under results/ with some settings, and return its path.

    The Snakefile gives the rule, its files and its params as in a real run. Its script then runs
    in this process, which saves several seconds for each file. Inputs are made only if missing.
    """
    folder = tmp_path_factory.mktemp("build")

    def run_rule(rules, target):
        (rule,) = (rule for rule in rules if rule.is_producer(target))
        for path in rule.input:
            if not callable(path) and not os.path.exists(path):
                run_rule(rules, path)
        wildcards = rule.get_wildcards(target)
        output = rule.expand_output(wildcards)[0]
        for path in output:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        params = {
            name: value(SimpleNamespace(**wildcards)) if callable(value) else value
            for name, value in rule.params.items()
        }
        job = SimpleNamespace(rule=rule.name, wildcards=list(wildcards.values()), threads=1)
        job.input, job.output, job.log = rule.input, output, [os.devnull]
        job.params = SimpleNamespace(**params)
        runpy.run_path(str(ROOT / "rules" / rule.script), {"snakemake": job}, "__main__")

    def build(file, settings):
        with pytest.MonkeyPatch.context() as patch, contextlib.chdir(folder), SnakemakeApi() as api:
            patch.setenv("DUSTLINE_DATA", "")
            patch.setattr(sys, "path", sys.path.copy())
            # A job takes over these two, which are pytest's here.
            patch.setattr(os, "dup2", lambda *_: None)
            patch.setattr(sys, "excepthook", sys.excepthook)
            options = ResourceSettings(cores=1), ConfigSettings(config=settings)
            workflow = api.workflow(*options, snakefile=ROOT / "Snakefile")._workflow
            run_rule(workflow.rules, f"results/{file}")
        return folder / "results" / file

    return build

"""The whole workflow, once, on few stars and with no data folder; then what each change reruns.

It runs from a copy of the rules, so that the tests may edit them. Dry runs are made in this
process, which saves starting Snakemake each time.
"""

import ast
import contextlib
import csv
import functools
import io
import os
import pty
import re
import shutil
import subprocess
import sys
import termios
from itertools import product
from pathlib import Path

import pytest
import snakemake.cli
import yaml
from matplotlib.image import imread

from dustline.paper.launch import snakemake_arguments

ROOT = Path(__file__).resolve().parents[2]
SMALL = {
    "mocks": dict(stacked=60, percentiles=10, sightline=20, table_all=40, table_row=10, surveys=30),
    "mcmc": {"steps": 200, "retries": 0, "max_gelman_rubin": 3},
    "profile": {"min_ess": 10, "max_r_hat": 1.5},
}
FIGURES = {f"fig{n:02}" for n in range(1, 13)}
FITS = {"mock_catalog", "star_surfaces", "evidence_cut", "reddening_profile"}
NO_CACHES = shutil.ignore_patterns("__pycache__")
SUMMARIES = {"html_report", "all"}


class Project:
    def __init__(self, folder, copied=("rules", "envs")):
        self.code, self.work = folder / "le cöde", folder / "my {wörk}"
        for name in copied:
            shutil.copytree(ROOT / name, self.code / name, ignore=NO_CACHES)
        for name in ("Snakefile", "config.yaml"):
            shutil.copy2(ROOT / name, self.code)
        self.work.mkdir()
        (self.work / "small.yaml").write_text(yaml.safe_dump(SMALL))
        self.results = self.work / "results"
        self.options = ["--configfile", "small.yaml", "--snakefile", str(self.code / "Snakefile")]

    def start(self, *args, output=subprocess.PIPE):
        env = {**os.environ, "PYTHONPATH": str(ROOT / "src"), "DUSTLINE_DATA": ""}
        command = [sys.executable, "-m", "dustline.paper", *args, *self.options]
        return subprocess.Popen(
            command, cwd=self.work, env=env, stdout=output, stderr=subprocess.STDOUT, text=True
        )

    def run(self, *args, status=0):
        with self.start(*args) as process:
            printed = process.communicate()[0]
        assert process.returncode == status, printed
        return printed

    def plan(self, *args):
        """What a dry run prints."""
        printed = io.StringIO()
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.chdir(self.work)
            patch.setenv("DUSTLINE_DATA", "")
            patch.setattr(sys, "path", sys.path.copy())
            patch.setattr(sys, "stdout", printed)
            patch.setattr(sys, "stderr", printed)
            snakemake.cli.main(snakemake_arguments([*args, "--dry-run", *self.options]))
        assert not stop.value.code, printed.getvalue()
        return printed.getvalue()

    def pending(self, *args):
        """The rules that would run."""
        return set(re.findall(r"^(?:local)?rule (\w+):", self.plan(*args), re.M))

    @contextlib.contextmanager
    def edited(self, name):
        file = self.code / name
        text, times = file.read_bytes(), file.stat()
        file.write_bytes(text + b"# edited\n")
        try:
            yield
        finally:
            file.write_bytes(text)
            os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))

    def rows(self, name):
        with (self.results / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("fresh"))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("built"))
    project.printed = project.run()
    return project


@pytest.mark.long
def test_every_figure_and_table_is_made_and_reported(built):
    report = (built.results / "report.html").read_text(encoding="utf-8")
    for suffix in ("pdf", "png"):
        assert {f.name[:5] for f in built.results.glob(f"figures/fig*.{suffix}")} == FIGURES
    for file in [*built.results.glob("figures/*.png"), *built.results.glob("tables/*.html")]:
        assert file.name in report
    assert all(f"<h2>Figure {number}: " in report for number in range(1, 13))
    assert "Other claims" not in report  # so each claim stands with its figure
    assert "mocks.stacked=60" in report and "mcmc.steps=200" in report
    assert not re.search(r"<(script|link|img)[^>]+(src|href)=.https?:", report)
    for number in (1, 2, 3):
        assert r"\end{tabular}" in (built.results / f"tables/table{number}.tex").read_text()


@pytest.mark.long
def test_a_run_prints_a_line_a_job_and_ends_on_what_to_open(built):
    lines = built.printed.splitlines()
    jobs = int(re.fullmatch(r"Running (\d+) jobs.", lines[0])[1])
    assert lines[jobs] == f"[{jobs}/{jobs}] all"
    assert len(lines) < jobs + 12
    assert re.search(r"results/figures/ +26 files", built.printed)
    assert lines[-1] == "Open results/report.html"
    assert (
        "rule fig07:" in (built.work / re.search("Its log is (.*)", built.printed)[1]).read_text()
    )


def test_a_terminal_shows_a_bar_and_then_the_cause_of_a_failure(tmp_path):
    project = Project(tmp_path)
    with (project.code / "rules/scripts/table1.py").open("a") as script:
        script.write("raise ValueError('no such' + ' galaxy')")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    printed = b""
    with project.start("table1", output=terminal) as process:
        os.close(terminal)
        with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error
            while chunk := os.read(screen, 4096):
                printed += chunk
    os.close(screen)
    assert process.returncode == 1
    assert re.search(rb"\r0/1 jobs \|.*table1", printed)
    assert printed.count(b"ValueError: no such galaxy") == 1
    assert printed.splitlines()[-1].startswith(b"dustline: table1 failed")


@pytest.mark.long
def test_table_3_has_its_rows_and_says_what_it_used(built):
    rows = built.rows("tables/table3.csv")
    assert [row["sightline"] for row in rows] == ["low"] * 7 + ["high"] * 7
    assert [row["sample"] for row in rows[4:7]] == ["10<Mr<=12", "dwarfs", "all"]
    assert [row["n"] for row in rows[:5]] + [rows[6]["n"]] == ["10"] * 5 + ["40"]
    for row in rows:
        assert -100 < float(row["dd_16"]) < float(row["dd_50"]) < float(row["dd_84"])
        assert (row["luminosity_function"], row["data"]) == ("dustline", "simulated")


@pytest.mark.long
def test_each_verdict_follows_from_its_row(built):
    claims = built.rows("claims.csv")
    assert len({claim["id"] for claim in claims}) == len(claims)
    assert sum(claim["id"].startswith("table3") for claim in claims) == 7 * 2 * 6
    assert {claim["data"] for claim in claims} == {"simulated"}
    assert {c["verdict"] for c in claims if c["id"].startswith("completeness")} == {"not tested"}
    for claim in claims:
        excess = float(claim["ours"]) - float(claim["paper"].lstrip("<>"))
        miss = {"<": excess, ">": -excess}.get(claim["paper"][0], abs(excess))
        if claim["verdict"] != "not tested":
            within = round(miss, 9) <= float(claim["tolerance"])
            assert claim["verdict"] == ("reproduced" if within else "not reproduced"), claim


@pytest.mark.long
def test_a_second_run_does_nothing(built):
    assert "Nothing to be done" in built.run()


@pytest.mark.long
def test_editing_a_figures_script_redraws_it_alone(built):
    with built.edited("rules/scripts/fig07_stacked_stars.py"):
        assert built.pending() == {"fig07"} | SUMMARIES


@pytest.mark.long
def test_changing_a_prior_reruns_what_depends_on_it(built):
    pending = built.pending("--config", "galaxy.thin_height_pc=300")
    assert pending >= FITS | {"fig02", "fig07", "table1", "table3", "claims"}
    assert not pending & {"completeness", "fig04", "table2"}


def test_a_project_at_any_path_runs_and_reruns_after_an_edit_of_its_library(tmp_path):
    project = Project(tmp_path / "it's {here}", ("rules", "envs", "src"))
    (project.code / ".venv").symlink_to(sys.prefix)
    python = project.code / ".venv" / Path(sys.executable).relative_to(sys.prefix)
    env = {**os.environ, "PYTHONPATH": str(project.code / "src"), "XDG_CACHE_HOME": str(tmp_path)}

    def run(*args):
        command = [python, "-m", "dustline.paper", "table1", *args]
        return subprocess.check_output(
            command, cwd=project.work, env=env, stderr=subprocess.STDOUT, text=True
        )

    run()
    assert project.rows("tables/table1.csv")[0]["value"] == "2150.0"
    with project.edited("src/dustline/model/priors/galaxy.py"):  # which Table 1 does not import
        assert run().startswith("Nothing to be done: what you asked for is up to date")
    with project.edited("src/dustline/settings.py"):
        assert "rule table1:" in run("--dry-run")


def test_the_profiles_code_is_no_input_of_the_stars(fresh):
    inputs = dict(re.findall(r"rule (\w+):\n +input: (.*)", fresh.plan()))
    users = {rule for rule, files in inputs.items() if "dust/priors.py" in files}
    assert users & FITS == {"reddening_profile"}
    assert "model/priors/galaxy.py" in inputs["star_surfaces"]  # imported only indirectly


@functools.cache
def imports(file):
    """The files of the library and of rules/scripts that `file` imports."""
    found = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            package = [node.module] if isinstance(node, ast.ImportFrom) else []
            modules = [*package, *(".".join([*package, alias.name]) for alias in node.names)]
            for module, folder in product(modules, (ROOT / "src", ROOT / "rules/scripts")):
                if (path := folder / f"{module.replace('.', '/')}.py").is_file():
                    found.add(path)
    return found


def test_each_rule_lists_all_that_its_script_imports(fresh):
    (fresh.work / "stars.csv").touch()
    plan = fresh.plan("html_report", "map", "--config", "catalog=stars.csv")
    inputs = dict(re.findall(r"(?:rule|checkpoint) (\w+):\n +input: (.*)", plan))
    rules = "\n".join(path.read_text(encoding="utf-8") for path in ROOT.glob("rules/*.smk"))
    scripts = dict(
        re.findall(r'^(?:rule|checkpoint) (\w+):\n(?: .*\n)+? +"(scripts/.*)"', rules, re.M)
    )
    checked = scripts.keys() & inputs.keys()
    assert checked >= FIGURES | FITS | {"map_sort", "map_merge"}
    for rule in checked:
        needed, queue = set(), [ROOT / "rules" / scripts[rule]]
        while queue:
            queue += (new := imports(queue.pop()) - needed)
            needed |= new
        names = {f"/{path.parent.name}/{path.name}" for path in needed}
        assert not {name for name in names if name not in inputs[rule]}, rule


@pytest.mark.long
def test_a_new_threshold_keeps_the_surfaces(built):
    pending = built.pending("--config", "evidence_cut=15")
    assert pending & FITS == {"evidence_cut", "reddening_profile"}


@pytest.mark.long
def test_the_same_seed_gives_the_same_table_on_any_number_of_cores(built, fresh):
    fresh.run("table3", "--cores", "1")
    assert fresh.rows("tables/table3.csv") == built.rows("tables/table3.csv")
    assert "mock_catalog" in fresh.pending("table3", "--config", "seed=1")
    shutil.rmtree(fresh.results)


def test_a_figure_builds_only_what_it_needs(fresh):
    needed = {"simulated_stripe82", "completeness", "mock_catalog", "star_surfaces", "fig07"}
    assert fresh.pending("fig07") == needed
    assert set(fresh.plan("--list-target-rules").split()) >= FIGURES


def test_a_mistyped_key_in_a_config_file_is_refused_by_name(tmp_path):
    project = Project(tmp_path)
    (project.work / "small.yaml").write_text("galaxy: {thin_hieght_pc: 300}")
    message = project.run(status=2)
    assert "galaxy.thin_hieght_pc" in message and "Traceback" not in message


@pytest.mark.long
def test_another_survey_leaves_the_papers_results_alone(built):
    plan = built.plan("--config", "survey=lsst")
    outputs = ", ".join(re.findall(r"^ +output: (.*)", plan, re.M)).split(", ")
    assert all(output.startswith("results/lsst/") for output in outputs)
    rules = set(re.findall(r"^(?:local)?rule (fig\d+|table\d|surveys):", plan, re.M))
    assert rules == {"fig01", "fig06", "fig07", "fig08", "fig09", "table3", "surveys"}


@pytest.mark.parametrize(("survey", "folder"), [("ps1", "300"), ("lsst", "300/lsst")])
def test_a_variant_writes_only_to_its_own_folder(fresh, survey, folder):
    plan = fresh.plan("--config", "variant=300", f"survey={survey}")
    written = ", ".join(re.findall(r"^ +(?:output|log): (.*)", plan, re.M)).split(", ")
    assert f"results/variants/{folder}/report.html" in written
    assert all(path.startswith(f"results/variants/{folder}/") for path in written)


def test_a_changed_figure_is_stamped_and_can_stand_beside_the_original(tmp_path):
    project, name = Project(tmp_path), "figures/fig02_distance_prior.png"
    assert project.run("fig02").splitlines()[:2] == ["Running 1 job.", "[1/1] fig02"]
    original = imread(project.results / name)
    assert not project.pending("fig02", "--config", "seed=1", "data_dir=elsewhere")
    # This key is of the figure's section but moves no line, so the stamp is the only difference.
    project.run("fig02", "--config", "galaxy.star_formation_gyr=5", "variant=young")
    assert len(imread(project.results / "variants/young" / name)) > len(original)
    assert (imread(project.results / name) == original).all()
    assert not project.pending("fig02")


@pytest.mark.long
def test_ones_own_survey_may_have_any_path(built):
    own = built.work / "ça {va}" / "deep survey.yaml"
    own.parent.mkdir()
    shutil.copy(ROOT / "src/dustline/model/surveys/lsst.yaml", own)
    built.run("fig06", "--config", f"survey={own}")
    assert (built.results / "deep_survey/figures/fig06_single_stars.png").is_file()

"""Run Snakemake with a logger plugin that shows its progress, and end with what it made.

launch.py runs this as `python -m dustline.paper.progress FOLDER ARGS...`, where FOLDER is the
working folder and ARGS are Snakemake's. Progress goes to stdout, and errors go to stderr.
"""

import copy
import logging
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import snakemake.cli
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry
from tqdm import tqdm

# These hold intermediate files, which the summary lists only if the run made nothing else.
_WORKING_FOLDERS = {"completeness", "mocks", "stars", "cuts", "profiles", "real", "claims"}
_BAR_LAYOUT = "{n}/{total} jobs |{bar:25}| {elapsed} {desc}"


class LogHandler(LogHandlerBase):
    """Shows a bar on a terminal, and elsewhere a line for each job."""

    writes_to_stream = True  # replaces Snakemake's own output
    has_filter = True  # emit() chooses, so a profile's `quiet` cannot hide a job from the summary
    writes_to_file = has_formatter = needs_rulegraph = False

    # Snakemake creates the handler and keeps it, so main() reads the state from the class.
    bar: tqdm
    started: dict[int, Any] = {}  # the log record of each job, by job id
    failed: dict[int, str] = {}  # the rule of each job that failed, by job id
    last_finished = ""

    def __post_init__(self) -> None:
        logging.Handler.__init__(self)  # version 1 of Snakemake's interface leaves this out

    def emit(self, record: Any) -> None:
        match getattr(record, "event", None):
            case LogEvent.RUN_INFO:
                self.bar.total = jobs = record.stats["total"]
                self.bar.write(f"Running {jobs} job{'s' * (jobs != 1)}.")
            case LogEvent.JOB_INFO:
                self.started[record.jobid] = record
                self.bar.set_description_str(record.rule_name)
            case LogEvent.JOB_FINISHED:
                self.last_finished = self.started[record.job_id].rule_name
                self.failed.pop(record.job_id, None)  # a retry succeeded
            case LogEvent.PROGRESS:
                self.bar.total = record.total  # it grows once a map's tiles are known
                self.bar.update()
                if self.bar.disable:
                    print(f"[{record.done}/{record.total}] {self.last_finished}")
            case LogEvent.JOB_ERROR:
                if record.jobid not in self.failed:  # Snakemake repeats each error as it exits
                    self.failed[record.jobid] = record.rule_name
                    record = copy.copy(record)
                    record.input = []  # the library's source files would fill the screen
                    print(self.format(record), file=sys.stderr)
            case _ if record.levelno >= logging.WARNING:
                print(self.format(record), file=sys.stderr)
        sys.stdout.flush()


def main(folder: Path, args: list[str]) -> None:
    # Snakemake discovers only plugins that are separate packages, so register this one directly.
    LoggerPluginRegistry().register_plugin("dustline", sys.modules[__name__])
    start = time.monotonic()
    LogHandler.bar = tqdm(
        total=0, bar_format=_BAR_LAYOUT, file=sys.stdout, disable=None, leave=False, mininterval=0
    )
    try:
        with LogHandler.bar:
            snakemake.cli.main(["--logger", "dustline", *args])
    except SystemExit as stop:
        if not stop.code:
            print(*_summary(folder, time.monotonic() - start), sep="\n")
        elif rules := ", ".join(dict.fromkeys(LogHandler.failed.values())):
            message = f"dustline: {rules} failed, as shown above. The finished jobs are kept."
            print(message, file=sys.stderr)
        raise


def _summary(folder: Path, seconds: float) -> Iterator[str]:
    """The lines that end a successful run: its time, its files by folder, and which to open."""
    if not LogHandler.started:
        yield f"Nothing to be done: what you asked for is up to date in {folder / 'results'}/."
        return
    yield f"\nDone in {tqdm.format_interval(seconds)}. --verbose shows Snakemake's own output."
    if logs := list(folder.glob(".snakemake/log/*.snakemake.log")):
        yield f"Its log is {max(logs)}"  # each is named after the time that its run began
    recorded = (name for job in LogHandler.started.values() for name in job.output)
    # Snakemake adds this note to the name of a file that is replaced in place, such as a map's.
    outputs = dict.fromkeys(name.removesuffix(" (update)") for name in recorded)
    made = [path for name in outputs if (path := folder / name).is_file()]
    made = [path for path in made if path.parent.name not in _WORKING_FOLDERS] or made
    if not made:
        return
    yield "Made:"
    by_folder = defaultdict(list)
    for path in made:
        by_folder[path.parent].append(path.name)
    for parent, names in sorted(by_folder.items()):
        listed = ", ".join(names) if len(names) <= 3 else f"{len(names)} files"
        yield f"  {f'{parent}/':20} {listed}"
    viewable = [path for path in made if path.suffix in (".html", ".png")]
    reports = sorted((p for p in made if p.name == "report.html"), key=lambda p: len(p.parts))
    yield f"Open {reports[0] if reports else (viewable or made)[-1]}"


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])

"""Run the Snakemake workflow, from a checkout or an installed package, in the current folder."""

import contextlib
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from dustline.errors import InputError
from dustline.schema import Loader, merge
from dustline.settings import WORKFLOW_DIR, load_settings

# These settings are names or paths, and stay text even if they look like a number or YAML.
_PATHS = ("survey", "catalog", "variant", "data_dir", "templates", "luminosity_function")
_UNSAFE_CHARACTER = r"[^\w./+@-]"
_SCALAR = re.compile(r"[-+.\d][-+.\deE]*|true|false|null|~", re.IGNORECASE)
_OPTION = re.compile(r"(?:--config|-C|--set)(?:=(.*))?", re.DOTALL)
# A run with only these options shows our progress bar. Any other shows Snakemake's own output.
_BUILD_OPTIONS = {
    *("--cores", "-c", "--jobs", "-j", "--directory", "-d", "--configfile", "--configfiles"),
    *("--snakefile", "-s", "--forcerun", "-R"),
}
_BUILD_SWITCHES = {"--keep-going", "-k", "--force", "-f", "--forceall", "-F"}
_SECONDS_TO_STOP = 20  # Snakemake needs a moment to remove unfinished files and its lock
_STDERR = 2  # as a file descriptor, since a replaced sys.stderr may have none


def run_workflow(args: list[str]) -> int:
    """Run Snakemake with `args` (targets and its own options), and return its exit status."""
    folder, args = build_folder(args), snakemake_arguments(args)
    if folder is None:
        process = subprocess.Popen([_python(), "-m", "snakemake", *args])
    else:
        # Progress is shown as it comes. Errors are held back, so that they do not break the bar.
        command = [_python(), "-m", "dustline.paper.progress", str(folder), *args]
        process = subprocess.Popen(command, stdout=_STDERR, stderr=subprocess.PIPE)
    with process:
        try:
            errors = process.communicate()[1]
        except KeyboardInterrupt:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_SECONDS_TO_STOP)
            process.kill()
            print("dustline: interrupted; the same command resumes", file=sys.stderr)
            return 130
    if process.returncode and errors:
        sys.stderr.write(errors.decode(errors="replace"))
    return process.returncode


def snakemake_arguments(args: list[str]) -> list[str]:
    """Snakemake's arguments: our defaults, the user's options, and the settings as JSON."""
    args, settings = _take_settings(args)
    load_settings("paper", settings)  # refuses a bad key before Snakemake starts
    snakefile = _safe_path(WORKFLOW_DIR) / "Snakefile"
    command = ["--snakefile", str(snakefile)]
    # If an option is given twice the last one counts, so the user's --cores replaces this one.
    command += ["--cores", "all", "--rerun-incomplete", "--show-failed-logs", *args]
    if settings:
        command.append("--config")
        # The spaces keep Snakemake from stripping the quotes, and then reading a path as YAML.
        command += [f"{k}= {json.dumps(v, ensure_ascii=False)} " for k, v in settings.items()]
    return command


def build_folder(args: list[str]) -> Path | None:
    """The run's working folder, or None if an option calls for Snakemake's own output."""
    folder, args = Path(), _take_settings(args)[0]
    for arg, following in zip(args, [*args[1:], ""], strict=False):
        if arg.startswith("-"):
            option, value = (
                (arg.split("=", 1) + [""])[:2] if arg[:2] == "--" else (arg[:2], arg[2:])
            )
            # A switch with letters after it is several switches, such as -Fn.
            if option not in _BUILD_OPTIONS and arg not in _BUILD_SWITCHES:
                return None
            if option in ("-d", "--directory"):
                folder = Path(value or following)
    return folder


def link_to(path: str | Path, folder: Path) -> Path:
    """Make a symbolic link to `path` under `folder`, with a name that Snakemake can handle.

    The same path always gets the same link, so that Snakemake sees no change between runs.
    """
    target = Path(path).absolute()
    name = re.sub(_UNSAFE_CHARACTER, "_", target.name)
    link = folder / hashlib.sha256(bytes(target)).hexdigest()[:16] / name
    try:
        link.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError):
            link.symlink_to(target)
    except OSError as error:
        raise InputError(
            f"Snakemake cannot use the path {target}, and {folder} cannot hold a link to it "
            f"({error.strerror}): give it a plainer name"
        ) from error
    return link


def _safe_path(folder: Path) -> Path:
    """`folder`, or a link to it: Snakemake mishandles spaces and braces in its own paths."""
    if not re.search(_UNSAFE_CHARACTER, str(folder)):
        return folder
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dustline" / "links"
    return link_to(
        folder, Path(tempfile.mkdtemp()) if re.search(_UNSAFE_CHARACTER, str(cache)) else cache
    )


def _python() -> str:
    """A path to this Python that Snakemake can handle, since it starts each job with it."""
    environment = Path(sys.executable).parents[1]
    return str(_safe_path(environment) / Path(sys.executable).relative_to(environment))


def typed_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Restore the numbers, switches and nulls that Snakemake's --config leaves as text."""
    return {
        key: value if key in (*_PATHS, "columns") and value != "null" else _typed(value)
        for key, value in settings.items()
    }


def _typed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if isinstance(value, str) and _SCALAR.fullmatch(value):
        for number in (int, float):
            try:
                return number(value)
            except ValueError:
                continue
        return {"true": True, "false": False, "null": None, "~": None}.get(value.lower(), value)
    return value


def _take_settings(args: list[str]) -> tuple[list[str], dict[str, Any]]:
    """The other arguments, and the settings given as KEY.PATH=VALUE after --config or --set."""
    rest: list[str] = []
    settings: dict[str, Any] = {}
    assigning = False
    for arg in args:
        if option := _OPTION.fullmatch(arg):
            assigning, arg = True, option[1]
            if arg is None:
                continue
        if assigning and "=" in arg and not arg.startswith("-"):
            key, _, text = arg.partition("=")
            settings = merge(settings, {key: _parse(key, text)})
        else:
            assigning = False
            rest.append(arg)
    return rest, typed_settings(settings)


def _parse(key: str, text: str) -> Any:
    if key in _PATHS and not re.fullmatch(r"\[.*\]", text):
        return text
    try:
        return yaml.load(text, Loader)
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"--config {key}: {text[:80]!r} is not valid YAML") from None

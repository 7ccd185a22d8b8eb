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
from dustline.paper.progress import follow
from dustline.schema import Loader, merge
from dustline.settings import WORKFLOW_DIR, load_settings

# These settings are names or paths, and stay text even if they look like a number or YAML.
_PATHS = ("survey", "catalog", "variant", "data_dir", "templates", "luminosity_function")
_UNSAFE_CHARACTER = r"[^\w./+@-]"
_SCALAR = re.compile(r"[-+.\d][-+.\deE]*|true|false|null|~", re.IGNORECASE)
_OPTION = re.compile(r"(?:--config|-C|--set)(?:=(.*))?", re.DOTALL)
# With these, a run shows its progress. With any other option, it shows Snakemake's own output.
_BUILD_OPTIONS = {
    *("--cores", "-c", "--jobs", "-j", "--directory", "-d", "--configfile", "--configfiles"),
    *("--snakefile", "-s", "--forcerun", "-R"),
}
_BUILD_SWITCHES = {"--keep-going", "-k", "--force", "-f", "--forceall", "-F"}


def run_workflow(args: list[str]) -> int:
    """Run Snakemake with `args` (targets and its own options), and return its exit status."""
    command = snakemake_command(args)
    folder = build_folder(args)
    try:
        return subprocess.run(command).returncode if folder is None else follow(command, folder)
    except KeyboardInterrupt:
        return 130


def snakemake_command(args: list[str]) -> list[str]:
    args, settings = _take_settings(args)
    load_settings("paper", settings)  # refuses a bad key before Snakemake starts
    snakefile = _safe_path(WORKFLOW_DIR) / "Snakefile"
    command = [_python(), "-m", "snakemake", "--snakefile", str(snakefile)]
    # If an option is given twice the last one counts, so the user's --cores replaces this one.
    command += ["--cores", "all", "--rerun-incomplete", "--show-failed-logs", *args]
    if settings:
        command.append("--config")
        # The spaces keep Snakemake from stripping the quotes, and then reading a path as YAML.
        command += [f"{k}= {json.dumps(v, ensure_ascii=False)} " for k, v in settings.items()]
    return command


def build_folder(args: list[str]) -> Path | None:
    """The working folder of a plain build, or None if `args` ask for Snakemake's own output."""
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
    """A link to `path` under `folder`, with a fixed name that has no unsafe character."""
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
    """Split off the assignments after --config and --set, whose keys may be dotted paths."""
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

"""Refuse an output that would cost the user a file, and put a map's files in their places."""

import contextlib
import logging
import os
import re
import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from dustline.catalogs.formats.portions import folder_files
from dustline.errors import InputError
from dustline.files import STAR_TABLE, has_words, is_empty
from dustline.maps import OUTPUTS_BY_STAR_TABLE
from dustline.maps.store import open_hdf5, stored_config
from dustline.model.surveys.survey_file import band_files, split_names
from dustline.settings import Settings

WORK, _MERGE = ".dustline-work", ".dustline-merge"
_MAP_STARS, _REPORT = (*STAR_TABLE, b"mu_map_50"), (b"<title>dustline map</title>",)
_STAR_TABLES = {kind: names[0] for kind, names in OUTPUTS_BY_STAR_TABLE.items()}
# A stopped run leaves half-written files, so in the work folders ours are known by name alone.
# The names include those that the releases used.
_PART = r"\..*\.part\.\w+"
_TILES = rf"\d+\.(rows|tile|law|coarse|ids\.npy)|index\.json|pixels|scratch(/.*)?|{_PART}"
_PARQUET = r"(stars\.parquet|earlier)(/\d+\.parquet)?"
_WORK_NAMES = {
    WORK: rf"[0-9a-f]{{32}}(/(\d+\.(npz|parquet)|{_PART}|tiles(/({_TILES}))?))?",
    _MERGE: rf"\d+|kept|stars\.fits|report\.html|map\.h5|{_PARQUET}|{_PART}",
    ".tiles": rf"{_TILES}|\.snakemake_timestamp",  # the workflow's
}

log = logging.getLogger(__name__)


def checked_output(
    output: str | os.PathLike,
    suffixes: tuple[str, ...],
    sources: Iterable[Any],
    settings: Settings | None = None,
) -> Path:
    """Refuse a file that is an input, is a map's or cannot be written, and make its folder."""
    path = Path(output).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the output {path} must end in {' or '.join(suffixes)}")
    if os.path.exists(path) and not path.is_file():
        raise InputError(f"the output {path} is a folder or a device: choose another name")
    with _writing(path.parent):
        inputs = _inputs(sources, settings)
        _refuse_inputs(path, inputs)
        for place in {_entry(path), _real(path)}:
            if _joins_an_input_folder(place, inputs):
                raise InputError(f"{path} would be read as part of the input: write elsewhere")
            if _is_of_a_map(place):
                raise InputError(f"{path} is a map's, so only `map` writes it: choose another name")
        if path.suffix == ".png":  # the figure beside a JSON file, which the user did not name
            _refuse_foreign(path)
        _probe(path.parent)
    return path


def check_map_folder(
    folder: Path, sources: Iterable[Any], settings: Settings, work: Sequence[str] = (WORK,)
) -> None:
    """Refuse a folder where a map, or its `work`, would replace an input or a foreign file."""
    outputs = OUTPUTS_BY_STAR_TABLE[settings.map.star_table]
    with _writing(folder):
        inputs, real = _inputs(sources, settings), _real(folder)
        for name in (*outputs, *work, _MERGE):
            _refuse_inputs(folder / name, inputs)
        # The reader skips sub-folders that hold a map, so a map there would hide their files.
        for source in (_real(path) for path in inputs if path.is_dir()):
            holds = any(real in _entry(path).parents for path in inputs)
            if (source in real.parents and holds) or (source == real and "parquet" in outputs[0]):
                raise InputError(
                    f"a map in {folder} would change the input {source}: choose a new folder"
                )
        if _is_of_a_map(real / outputs[-1]):
            raise InputError(f"{folder} is part of another map: choose another folder")
        for name in (*outputs, *work, _MERGE):
            _refuse_foreign(folder / name)


def prepare_map_folder(folder: Path, sources: Iterable[Any], settings: Settings) -> None:
    check_map_folder(folder, sources, settings)
    with _writing(folder):
        _probe(folder)


@contextlib.contextmanager
def replacing_map(folder: Path, sources: Sequence[Any], settings: Settings) -> Iterator[Path]:
    """Yield an empty folder for a map's files, and on success move them into `folder`."""
    check_map_folder(folder, sources, settings, ())  # again, since the fit may have taken days
    scratch, outputs = folder / _MERGE, OUTPUTS_BY_STAR_TABLE[settings.map.star_table]
    (other,) = (folder / name for name in _STAR_TABLES.values() if name not in outputs)
    was_its_table = _star_table_of(folder) == other.name
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        scratch.mkdir(parents=True)
        yield scratch
        for path in filter(Path.is_file, scratch.rglob("*")):
            with path.open("rb") as file:
                os.fsync(file.fileno())
        if (folder / outputs[0]).is_dir():
            (folder / outputs[0]).rename(scratch / "earlier")  # no rename replaces a folder
        for name in outputs:
            (scratch / name).replace(folder / name)
        if other.exists() and not _input_at(other, _inputs(sources, settings)):
            if was_its_table and not _foreign(other):
                other.rename(scratch / other.name)
            else:
                log.warning(f"{other} is not of this map, whose stars are in {outputs[0]}")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def cannot_write(folder: Path, error: OSError) -> InputError:
    cause = error.strerror or error
    return InputError(f"cannot write to {folder} ({cause}): choose a writable folder with room")


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise InputError(f"{folder} is a file, not a folder: choose another name") from None
    except OSError as error:
        raise cannot_write(folder, error) from None


def _probe(folder: Path) -> None:
    """Make the folder, and raise an OSError unless it can be written to."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        probe.write(b"0")


def _inputs(sources: Iterable[Any], settings: Settings | None) -> list[Path]:
    """All the files and folders that a run reads. Faults in them are left to their readers."""
    given = {Path(source) for source in sources if isinstance(source, str | os.PathLike)}
    configs = [_config(path) for path in given] + ([settings.as_dict()] if settings else [])
    names: list[Any] = sorted(given)
    for folder in filter(Path.is_dir, given):
        with contextlib.suppress(InputError, OSError):
            names += folder_files(folder, settings.map.region if settings else None)
    for config in configs:
        names += [config.get("templates"), config.get("luminosity_function")]
        if survey := config.get("survey"):
            names += split_names(survey) + band_files(survey, config.get("survey_settings", {}))
    paths = (Path(os.path.expanduser(name)) for name in names if name)
    return [path for path in paths if os.path.exists(path) and (path in given or path.is_file())]


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _entry(path: Path) -> Path:
    """The path with the links in its folders resolved, but not a link that it is itself."""
    return _real(path.parent) / path.name


def _input_at(output: Path, inputs: list[Path]) -> Path | None:
    """An input that `output` is or holds, under any name or link."""
    if not os.path.exists(output):
        return None
    there, real = output.stat(), _real(output)
    for path in inputs:
        if os.path.samestat(there, path.stat()):
            return path
        if output.is_dir() and real in {*_entry(path).parents, *_real(path).parents}:
            return path
    return None


def _refuse_inputs(output: Path, inputs: list[Path]) -> None:
    if found := _input_at(output, inputs):
        what = "is also the input" if found.samefile(output) else f"holds the input {found}"
        raise InputError(f"{output} {what}: choose another output")


def _joins_an_input_folder(place: Path, inputs: list[Path]) -> bool:
    """Whether a file here would be a HATS input's list of partitions, or lie in a partition."""
    for folder in (_real(path) for path in inputs if path.is_dir()):
        inside = folder in place.parents
        if place.name == "partition_info.csv" and (inside or place.parent == folder.parent):
            return True
        if inside and place.parent.name.startswith("Npix="):
            return True
    return False


def _is_of_a_map(place: Path) -> bool:
    """Whether it is a map's star table, or lies in that or in its hidden folders."""
    if {WORK, _MERGE} & {parent.name for parent in place.parents}:
        return True
    if place.parent.name == _STAR_TABLES["parquet"]:
        return _star_table_of(place.parents[1]) == place.parent.name
    return _star_table_of(place.parent) == place.name and has_words(place, _MAP_STARS)


def _star_table_of(folder: Path) -> str | None:
    """The name of the star table of the map in a folder. For a damaged map, go by its report."""
    if config := _config(folder / "map.h5"):
        return _STAR_TABLES[config.get("map", {}).get("star_table", "fits")]
    if has_words(folder / "report.html", _REPORT):
        return next((name for name in _STAR_TABLES.values() if (folder / name).exists()), None)
    return None


def _config(path: Path) -> dict[str, Any]:
    """The settings of a map that dustline made. Any other file has none."""
    with contextlib.suppress(OSError, RuntimeError, KeyError):
        if path.is_file():
            with open_hdf5(path) as file:
                if "dustline_version" in file.attrs:
                    return stored_config(file)
    return {}


def _refuse_foreign(path: Path) -> None:
    if found := _foreign(path):
        raise InputError(
            f"{found} would be lost, and is not what dustline writes under that name: "
            "move it, or choose another output"
        )


def _foreign(path: Path) -> Path | None:
    """Whatever is at or in `path` that is not dustline's own output of that name."""
    if not os.path.lexists(path):
        return None
    if path.name in (*_WORK_NAMES, _STAR_TABLES["parquet"]):
        if not path.is_dir() or path.is_symlink():
            return path
        return next((each for each in path.rglob("*") if not _belongs(each, path)), None)
    is_own = {
        ".fits": lambda: has_words(path, _MAP_STARS),
        ".html": lambda: has_words(path, _REPORT),
        ".h5": lambda: _is_own_map(path),
        ".png": lambda: _is_own_figure(path),
    }[path.suffix]
    return None if is_empty(path) or (path.is_file() and is_own()) else path


def _belongs(path: Path, folder: Path) -> bool:
    name = path.relative_to(folder).as_posix()
    if folder.name in _WORK_NAMES:
        return bool(re.fullmatch(_WORK_NAMES[folder.name], name))
    return bool(re.fullmatch(r"\d{6,}\.parquet", name)) and has_words(path, _MAP_STARS)


def _is_own_map(path: Path) -> bool:
    try:
        with open_hdf5(path) as file:
            return "dustline_version" in file.attrs
    except (OSError, RuntimeError, KeyError):  # damaged: the files beside it tell whose it was
        stars = (path.with_name(name) for name in _STAR_TABLES.values())
        return has_words(path.with_name("report.html"), _REPORT) or any(
            table.exists() and not is_empty(table) and not _foreign(table) for table in stars
        )


def _is_own_figure(path: Path) -> bool:
    """The releases did not put dustline's name in a PNG, so theirs are known by dpi and size."""
    if has_words(path, (b"Software\0dustline",)):
        return True
    if not has_words(path, (b"Software\0Matplotlib", b"pHYs" + struct.pack(">II", 5906, 5906))):
        return False
    with path.open("rb") as file:
        width, height = struct.unpack(">II", file.read(24)[16:])
    return width >= 1097 and height in (842, 877)  # a long title widens it, and a stamp heightens

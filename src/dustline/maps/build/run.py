"""`dustline map`: sort, fit and merge in one process, resuming from an earlier run's tiles."""

import dataclasses
import errno
import fcntl
import functools
import hashlib
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from dustline.catalogs.formats.portions import folder_files
from dustline.catalogs.read import read_catalog, reading
from dustline.dust.profile import has_lone_pixels
from dustline.errors import InputError
from dustline.maps.build.fit import fit_tile
from dustline.maps.build.kept_columns import KeptColumns
from dustline.maps.build.merge import Renderer, merge_tiles
from dustline.maps.build.tiles import INDEX, Index, sort_into_tiles, tile_path
from dustline.maps.outputs import WORK
from dustline.model.stellar import Model
from dustline.model.tables import FITS_DIR

ATTEMPTS = 3
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # another try would not help
_MANY_SEGMENTS = 120

log = logging.getLogger(__name__)


def build_map(
    sources: Sequence[Any],
    model: Model,
    folder: Path,
    cores: int,
    progress: bool,
    render: Renderer,
    keep_columns: bool = False,
    warned: Sequence[str] = (),
) -> None:
    """Map `sources` into `folder`. Earlier results there stay as they are until the end.

    `warned` is a list of the run's warnings, which may grow until the map stores it.
    """
    bar = functools.partial(tqdm, unit=" stars", delay=1, disable=None if progress else True)
    _warn_of_settings(model)
    with _locked(folder):
        work = folder / WORK / fingerprint(sources, model, keep_columns)
        for stale in set(work.parent.glob("*")) - {work}:
            log.info("discarding the tiles of a run with other input, settings or code")
            (stale / "tiles" / INDEX).unlink(missing_ok=True)
            shutil.rmtree(stale)
        tiles = work / "tiles"
        if not (tiles / INDEX).exists():
            shutil.rmtree(work, ignore_errors=True)
            tiles.mkdir(parents=True)
            try:
                with bar(desc="sorting") as sorting:
                    sort_into_tiles(sources, model, tiles, sorting.update)
            except BaseException:
                shutil.rmtree(work.parent, ignore_errors=True)  # nothing in it can be resumed
                raise
        kept = functools.partial(KeptColumns, sources, model) if keep_columns else None
        fitted = _fit_tiles(tiles, model, cores, bar, keep_columns)
        merge_tiles(tiles, fitted, model.settings, folder, render, sources, kept, warned)
        (tiles / INDEX).unlink()  # first, so that a half-removed folder is never resumed
        shutil.rmtree(work.parent)


def _warn_of_settings(model: Model) -> None:
    """Warn of settings that have no effect with this sampler, or that make it very slow."""
    settings = model.settings.profile
    if has_lone_pixels(model):
        if (segments := settings.segments) > _MANY_SEGMENTS:
            seconds = 3 * (segments / 240) ** 2  # measured at 240; the default takes 0.3
            log.warning(
                f"{segments} segments take at least {seconds:.0f} s of one core for each pixel of "
                f"300 stars, {seconds / 0.3:.0f} times as long as the default 30: the time grows "
                f"as their square, and {_MANY_SEGMENTS} are already 6% in distance"
            )
        if settings.scatter_range != 1:
            log.warning(f"profile.scatter_range has no effect with the sampler {settings.sampler}")
    elif settings.sampler != "joint":
        log.warning(
            f"profile.sampler={settings.sampler} has no effect: the joint field has its own. gibbs "
            "and ensemble need profile.selection=false, and gibbs map.neighbours=false too"
        )


def _fit_tiles(
    tiles: Path, model: Model, cores: int, bar: Callable[..., tqdm], dereddened: bool
) -> list[Path]:
    """Fit the tiles that have no result yet, and return the paths of all results."""
    rows = Index.read(tiles).tiles
    fitted = {tile: tiles.with_name(f"{tile}.npz") for tile in rows}
    waiting, total = [tile for tile in rows if not fitted[tile].exists()], sum(rows.values())
    if len(waiting) < len(rows):
        log.info(f"resuming: {len(rows) - len(waiting)} of {len(rows)} tiles are finished")
    for attempt in range(1, ATTEMPTS + 1):
        failures, done = {}, total - sum(rows[tile] for tile in waiting)
        with bar(desc="fitting", total=total, initial=done) as fitting:
            for tile in waiting:
                path = tile_path(tiles, tile)
                try:
                    fit_tile(path, model, fitted[tile], cores, fitting.update, dereddened)
                except InputError:
                    raise
                except Exception as error:
                    if isinstance(error, OSError) and error.errno in _NO_ROOM:
                        raise
                    log.warning(f"tile {tile} failed (try {attempt} of {ATTEMPTS}): {error!r}")
                    failures[tile] = error
        if not failures:
            return list(fitted.values())
        waiting = list(failures)
    raise RuntimeError(
        f"no map was written, because these tiles failed: {', '.join(waiting)}. "
        "The same command tries them again, and keeps the finished ones."
    ) from failures[waiting[0]]


def fingerprint(sources: Sequence[Any], model: Model, dereddened: bool = False) -> str:
    """A hash of all that a map depends on: the input's bytes, the model as loaded, the code."""
    digest = hashlib.sha256(
        json.dumps([model.settings.as_dict(), repr(model.survey.file), dereddened]).encode()
    )
    function = model.luminosity_function
    arrays = [model.mr, model.feh, model.absolute, function.mr, function.density]
    for array in arrays:
        digest.update(array.tobytes())
    package = Path(__file__).parents[2]
    own = [*package.rglob("*.py"), *package.rglob("*.yaml"), *FITS_DIR.iterdir()]
    files: list[Any] = []
    for source in sources:
        with reading(source):
            is_folder = isinstance(source, Path) and source.is_dir()
            files += folder_files(source, model.settings.map.region) if is_folder else [source]
    for source in [*files, *sorted(own)]:
        if isinstance(source, Path):
            with source.open("rb") as file:
                digest.update(
                    os.fsencode(source.name) + hashlib.file_digest(file, "sha256").digest()
                )
        else:
            catalog = read_catalog(source, model.survey, model.settings)
            for field in dataclasses.fields(catalog):
                values = np.asarray(getattr(catalog, field.name))
                digest.update((values.astype(str) if values.dtype.hasobject else values).tobytes())
    return digest.hexdigest()[:32]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder itself, so that a killed run leaves no lock file behind."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another run is writing to {folder}: wait for it, or choose another folder"
            ) from None
        except OSError:
            log.warning(f"{folder} is on a disk without locks: start no second run into it")
        yield
    finally:
        os.close(handle)

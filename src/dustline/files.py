"""Put a result in place without losing what was there, whether the run fails or not."""

import contextlib
import itertools
import os
import secrets
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from dustline.errors import InputError

# An output of any release is recognised by these words in its header. Most are names of columns.
STAR_TABLE = (b"mu_50", b"ebv_50", b"ln_evidence", b"n_bands", b"status")
_OWN_WORDS = (
    STAR_TABLE,
    (b"ebv_50", b"DM_reliable_min", b"DM_reliable_max"),  # query
    (b"true_mu", b"true_ebv", b"true_Mr", b"true_feh"),  # mock
    (b"match_arcsec",),
    (b"Fetched by dustline",),
    (b"CREATOR = 'dustline",),  # export
    (b'"stars_in_front"', b'"reddening_scale"'),  # cloud
    (b'"n_members"', b'"reddening_scale"'),  # cluster
    (b'"radius_deg"', b'"hydrogen_per_a_v"'),  # region
    (b"p_member", b"status", b"ebv_50", b"av_50"),  # a cluster's stars
    (b"row,ln_evidence,ln_evidence_max,status",),  # the workflow's evidence cut
)
_NAMED_BY_USERS = (".csv", ".ecsv", ".fits", ".json")  # the suffixes that -o takes
_HEAD_BYTES = 2**20
_FITS_END = b"END".ljust(80)


@contextlib.contextmanager
def written_aside(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and on success rename it to `path`.

    A table or a JSON file at `path` that dustline did not write is kept under another name.
    """
    path = Path(path)
    aside = path.parent / f".{path.stem[:40]}.{secrets.token_hex(6)}.part{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield aside
        with aside.open("rb") as file:
            os.fsync(file.fileno())  # a network disk may report that it is full only now
        _put_in_place(aside, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise InputError(
            f"cannot write {path}: {cause}; choose a writable place with room on its disk"
        ) from error
    finally:
        with contextlib.suppress(OSError):
            aside.unlink()


def _put_in_place(new: Path, path: Path) -> None:
    """Rename `new` to `path`. A file there that is not dustline's becomes FILE.~1~."""
    there = path.suffix.lower() in _NAMED_BY_USERS and os.path.lexists(path) and not path.is_dir()
    if not there or is_empty(path) or has_words(path, *_OWN_WORDS):
        new.replace(path)
        return
    names = (path.with_name(f"{path.name}.~{number}~") for number in itertools.count(1))
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    try:
        new.replace(path)
    except BaseException:
        kept.rename(path)
        raise
    warnings.warn(f"{path} was not an output of dustline, and is kept as {kept}", stacklevel=2)


def is_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def has_words(path: Path, *kinds: tuple[bytes, ...]) -> bool:
    """Whether the header of a file has all the words of any of the `kinds`."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        head = _head(file)
    return any(all(word in head for word in words) for words in kinds)


def _head(file: BinaryIO) -> bytes:
    """The bytes that describe a file. For a table, that is everything but the rows."""
    start = file.read(_HEAD_BYTES)
    if start.startswith(b"SIMPLE  ="):
        primary, _, rest = start.partition(_FITS_END)
        has_table = rest.lstrip().startswith(b"XTENSION")
        return primary + rest.partition(_FITS_END)[0] if has_table else primary
    if start.startswith(b"PAR1"):
        end = file.seek(-4, os.SEEK_END)
        file.seek(max(end - _HEAD_BYTES, 0))
        return file.read()
    if start.startswith((b"{", b"<!DOCTYPE html>", b"\x89PNG")):
        return start[:10_000]
    lines = start.splitlines()
    comments = sum(1 for _ in itertools.takewhile(lambda line: line.startswith(b"#"), lines))
    return b"\n".join(lines[: comments + 1])


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # some disks have no hard links
        shutil.copyfile(source, target)

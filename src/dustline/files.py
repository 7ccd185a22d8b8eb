"""Write a result aside and rename it, so that a failed run leaves the earlier one whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from dustline.errors import InputError


@contextlib.contextmanager
def written_aside(path: str | os.PathLike) -> Iterator[Path]:
    """Yield an unused path beside `path`, with its suffix, and rename it on success."""
    path = Path(path)
    aside = path.parent / f".{path.stem[:40]}.{secrets.token_hex(6)}.part{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield aside
        with aside.open("rb") as file:
            os.fsync(file.fileno())  # a network disk may report that it is full only now
        aside.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise InputError(
            f"cannot write {path}: {cause}; choose a writable place with room on its disk"
        ) from error
    finally:
        with contextlib.suppress(OSError):
            aside.unlink()


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # some disks have no hard links
        shutil.copyfile(source, target)


def refuse_overwrite(output: str | os.PathLike, inputs: Iterable[object]) -> None:
    """Raise if `output` is one of the input files, under any name or link."""
    for source in inputs:
        with contextlib.suppress(OSError):
            if isinstance(source, str | os.PathLike) and os.path.samefile(source, output):
                raise InputError(f"{output} is also the input: choose another output")

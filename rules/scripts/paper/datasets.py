"""The public data sets, each pinned by commit and checksum in MANIFEST.tsv."""

import csv
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from dustline.errors import InputError

MANIFEST = Path(__file__).with_name("MANIFEST.tsv")


class Dataset(NamedTuple):
    file: str  # where it goes in the data folder
    bytes: str
    sha256: str
    repo: str
    commit: str
    path: str  # where it is in the repository
    licence: str
    credit: str


def datasets() -> dict[str, Dataset]:
    with MANIFEST.open(encoding="utf-8", newline="") as file:
        return {row["file"]: Dataset(**row) for row in csv.DictReader(file, delimiter="\t")}


def download(dataset: Dataset, destination: Path, server: str) -> None:
    """Fetch from server/repo/commit/path. Only a whole file with the right checksum is kept."""
    import pooch  # slow to import, and every start of the workflow reads the manifest

    url = f"{server.rstrip('/')}/{dataset.repo}/{dataset.commit}/{quote(dataset.path)}"
    try:
        pooch.retrieve(url, f"sha256:{dataset.sha256}", destination.name, destination.parent)
    except OSError as error:  # the errors of `requests` among them
        raise InputError(
            f"could not fetch {dataset.file} from {url} ({error}): run again, or put it there "
            "by hand"
        ) from error
    except ValueError as error:
        raise InputError(
            f"{dataset.file} from {url} has the wrong checksum, or that is no URL, so nothing was "
            "kept: check download_url and run again"
        ) from error
    destination.chmod(0o644)  # pooch leaves it private, and data folders are often shared

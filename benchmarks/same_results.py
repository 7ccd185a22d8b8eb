"""Hold a change to the results of the commit before it.

    PYTHONPATH=OLD/src python benchmarks/same_results.py old
    python benchmarks/same_results.py new --against old

Each command writes into the folder, and every number in it is compared with the other folder's.
"""

import argparse
import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from astropy.io import fits
from common import SKY_DIR

from dustline.cli import main as dustline

SKY = "--survey ps1_public --cores 1"
COMMANDS = {
    "mock": "mock -o mock.csv --l 76 --b 1 --stars 120 --cloud 9:0.6 --survey ps1+2mass+gaia",
    "stars": f"stars few.csv -o stars.csv --keep-columns {SKY}",
    "stars_joined": "stars mock.csv -o stars_joined.csv --cores 1",
    "stars_paper": "stars few.csv -o stars_paper.csv --preset paper --cores 1",
    "stars_mcmc": f"stars fewer.csv -o stars_mcmc.csv --engine mcmc {SKY}",
    "map": f"map plane.csv cloud.csv -o map --nside 256 --set map.part_mb=0.02 {SKY}",
    "map_checked": f"map few.csv -o map_checked --check --segments 45 {SKY}",
    "map_paper": "map few.csv -o map_paper --preset paper --cores 1",
    "stars_given": f"stars few.csv -o stars_given.csv --dust map {SKY}",
    "query": "query map --catalog stars.csv -o query.csv --band V",
    "region": "region map 75 0.6 0.5 -o region.json",
    "export": "export map_checked -o cube.fits",
    "cloud": "cloud mock.csv -o cloud.json --cores 1",
    "cluster": "cluster members.csv -o cluster.json --cores 1",
    "match": "match few.csv fewer.csv -o match.csv",
}


def write_inputs() -> None:
    plane, cloud = (pd.read_csv(SKY_DIR / f"{name}_stars.csv.gz") for name in ("plane", "cloud"))
    plane[::16].to_csv("plane.csv", index=False)
    cloud[::16].to_csv("cloud.csv", index=False)
    plane[::64].to_csv("few.csv", index=False)
    plane[::1024].to_csv("fewer.csv", index=False)
    plane[plane["known_mu"].between(11, 11.1)][:60].to_csv("members.csv", index=False)


def arrays(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Each column or data set of a file, by name."""
    if path.suffix == ".csv":
        table = pd.read_csv(path)
        yield from ((name, table[name].to_numpy()) for name in table)
    elif path.suffix == ".json":
        yield from ((k, np.array(json.dumps(v))) for k, v in json.loads(path.read_text()).items())
    elif path.suffix == ".fits":
        yield from fields("", np.array(fits.getdata(path)))
    elif path.suffix == ".h5":
        with h5py.File(path) as file:
            names: list[str] = []
            file.visit(names.append)
            for name in names:
                if isinstance(file[name], h5py.Dataset):
                    yield from fields(name, np.array(file[name][()]))


def fields(name: str, data: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for field in data.dtype.names or [""]:
        yield f"{name} {field}".strip(), data[field] if field else data


def differences(old: Path, new: Path) -> Iterator[str]:
    before, after = dict(arrays(old)), dict(arrays(new))
    yield from (f"{name} is in only one" for name in before.keys() ^ after.keys())
    for name in (name for name in before if name in after):
        a, b = before[name], after[name]
        if a.shape != b.shape or a.dtype.kind != "f":
            if a.tolist() != b.tolist() and repr(a.tolist()) != repr(b.tolist()):
                yield f"{name} differs"
        elif not np.array_equal(a, b, equal_nan=True):
            yield f"{name} by up to {np.nanmax(np.abs(a - b)):.1g}"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--only", nargs="*", default=list(COMMANDS), choices=COMMANDS)
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    with contextlib.chdir(options.folder), contextlib.redirect_stdout(sys.stderr):
        write_inputs()
        for name in options.only:
            if dustline(COMMANDS[name].split()):
                sys.exit(f"{name} failed")
    if not options.against:
        return 0
    changed = 0
    for new in sorted(path for path in options.folder.rglob("*") if path.is_file()):
        name = new.relative_to(options.folder)
        if found := list(differences(options.against / name, new)):
            changed += 1
            print(f"{name}: {len(found)} changed:", "; ".join(found[:6]))
    print(f"{changed} files changed.")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main())

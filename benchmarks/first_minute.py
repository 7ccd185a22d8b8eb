"""The wall time of a first map after an install, and of small runs once the kernels are cached."""

import os
import tempfile
from pathlib import Path

import numpy as np
from common import make_parser, measure_dustline, print_header, print_machine, print_row

STARS = Path(__file__).resolve().parents[1] / "tests" / "reference" / "sightline_stars.csv"


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--release", type=Path, metavar="SRC", help="another version's src/")
    versions = [None, *filter(None, [parser.parse_args().release])]
    print_machine()
    print_header("Work", *["wall (s)", "release (s)"][: len(versions)])
    with tempfile.TemporaryDirectory() as name:
        folder, os.environ["NUMBA_CACHE_DIR"] = Path(name), f"{name}/cache"
        (ten := folder / "ten.csv").write_text("".join(STARS.read_text().splitlines(True)[:11]))
        for work, words, repeats in [
            ("the first map, of 150 stars", ["map", STARS, "-o", folder / "map"], 1),
            ("stars, ten rows", ["stars", ten, "-o", folder / "stars.csv"], 9),
            ("map, ten rows", ["map", ten, "-o", folder / "map"], 9),
        ]:
            times = [
                [measure_dustline(*words, source=x).wall_s for x in versions]
                for _ in range(repeats)
            ]
            print_row(work, *np.median(times, axis=0))


if __name__ == "__main__":
    main()

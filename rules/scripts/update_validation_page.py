"""`./run validation-page`: copy the last validation's tables and figures into a clone's docs.

It is no rule, so that no run of the workflow edits the clone.
"""

import shutil
import sys
from pathlib import Path

from validation.page.markdown import blocks, with_blocks

FIGURES = ("ranks.png", "orion_a_planck.png")


def update(results: Path, docs: Path) -> None:
    if missing := [name for name in ("tables.md", *FIGURES) if not (results / name).is_file()]:
        sys.exit(
            f"dustline: {results} lacks {', '.join(missing)}: "
            "first run ./run validation, with the data sets of docs/data.md"
        )
    page = docs / "validation.md"
    tables = blocks((results / "tables.md").read_text(encoding="utf-8"))
    page.write_text(with_blocks(page.read_text(encoding="utf-8"), tables), encoding="utf-8")
    for name in FIGURES:
        shutil.copyfile(results / name, docs / "img" / name)
    print(f"Updated {page}, and {' and '.join(FIGURES)} in {docs / 'img'}")


if __name__ == "__main__":
    update(Path("results/validation"), Path(__file__).resolve().parents[2] / "docs")

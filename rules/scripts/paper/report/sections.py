"""Sort the figures, the tables and the claims into the report's sections."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import yaml

from paper.report.verdicts import Claim


@dataclass(frozen=True)
class Section:
    name: str  # the paper's, such as "Figure 9"
    title: str
    caption: str
    file: Path | None
    claims: list[Claim]

    @property
    def anchor(self) -> str:
        return "-".join(self.name.lower().split())


def read_sections(captions: Path, files: Iterable[Path], claims: list[Claim]) -> list[Section]:
    """The sections that have a file or a claim. What `captions` does not list comes last."""
    left = {file.stem: file for file in files}
    sections = []
    for stem, entry in yaml.safe_load(captions.read_text(encoding="utf-8")).items():
        own = [x for x in claims if x["id"].startswith(tuple(entry.get("claims", ())))]
        claims = [x for x in claims if x not in own]
        file = left.pop(stem, None)
        sections.append(Section(entry["name"], entry["title"], entry["caption"], file, own))
    sections += [Section(stem, "", "", file, []) for stem, file in left.items()]
    sections.append(Section("Other claims", "", "", None, claims))
    return [section for section in sections if section.file or section.claims]

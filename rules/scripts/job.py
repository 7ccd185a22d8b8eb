"""What a rule hands its script: files, settings, a log and a random stream."""

import json
import os
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from dustline.errors import InputError
from dustline.schema import merge
from dustline.settings import Settings, load_settings


class Job:
    """The running Snakemake job. Creating it sends stdout and stderr to the rule's log."""

    def __init__(self) -> None:
        snakemake = sys.modules["__main__"].snakemake
        self.input, self.output, self.params = snakemake.input, snakemake.output, snakemake.params
        self.rule, self.wildcards = snakemake.rule, snakemake.wildcards
        self.threads = snakemake.threads
        with open(snakemake.log[0], "w") as log:
            os.dup2(log.fileno(), sys.stdout.fileno())
            os.dup2(log.fileno(), sys.stderr.fileno())
        sys.excepthook = _one_line_for_bad_input

    @property
    def settings(self) -> Settings:
        """Only the settings that the rule declares: a change of another would not rerun it."""
        return declared(self.config)

    @property
    def config(self) -> dict[str, Any]:
        """The declared settings as a dict, with the fitted completeness if the rule reads it."""
        config = self.params.settings
        if self.input.get("completeness"):
            fit = json.loads(Path(self.input.completeness).read_text())
            selection = {"selection": {key: fit[key] for key in ("offset", "width")}}
            config = {**config, "survey_settings": merge(selection, config["survey_settings"])}
        return config

    def rng(self) -> np.random.Generator:
        """A random generator that depends only on the seed, the rule and its wildcards."""
        name = " ".join([self.rule, *self.wildcards])
        return np.random.default_rng([self.settings.seed, zlib.crc32(name.encode())])


def declared(config: dict[str, Any]) -> Settings:
    """Settings with only the top-level keys of `config`. Reading any other is an error."""
    return load_settings(None, config).only(config)


def _one_line_for_bad_input(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    if isinstance(error, InputError):
        print(f"dustline: {error}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, trace)

"""Apply a survey file's tests of galaxies and flags to a chunk of rows."""

import numpy as np

from dustline.catalogs.columns.find_columns import Test
from dustline.catalogs.rows.convert import Rows, is_magnitude, is_placeholder


def galaxies(rows: Rows, tests: list[Test]) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the galaxies, and of the rows that the survey says it could not classify.

    For each row, the first test that has its values decides.
    """
    verdict, judged, missing = np.zeros((3, len(rows.ids)), bool)
    for test in tests:
        if test.kind == "galaxy":
            can_judge, marked = apply_test(test, rows)
            verdict |= marked & ~judged
            judged |= can_judge
            if "missing" in test.rule:
                missing |= rows.numbers[test.column] == test.rule["missing"]
    return verdict, missing & ~judged


def apply_test(test: Test, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the rows that have the test's values, and of the rows that it marks."""
    rule = test.rule
    if "letters" in rule:  # a word of another length is another survey's flag of the same name
        words, length = rows.words[test.column], len(rule["bands"])
        for _ in range(rule.get("part", 0)):
            words = np.char.partition(words, "-")[:, 2]
        words = np.char.partition(words, "-")[:, 0]
        letters = words.astype(f"U{length}").view("U1").reshape(len(words), length)
        marked = np.isin(letters[:, rule["at"]], list(rule["letters"].lower()))
        judged = np.char.str_len(words) == length
        return judged, judged & marked.any(axis=1)
    if test.reads_words:
        same = rows.words[test.column] == rule["equals"].lower()[:40]
        return same, same
    value = rows.numbers[test.column]
    low, high = rule.get("between", (-np.inf, np.inf))
    judged = ~is_placeholder(value) & (value != rule.get("missing", np.nan))
    marked = (value > low) & (value < high)
    if test.second and "over" in rule:
        other = rows.numbers[test.second]
        judged = marked & (other > 0)
        value = value / np.where(judged, other, np.nan)
    elif test.second:
        other = rows.numbers[test.second]
        judged = is_magnitude(value) & is_magnitude(other)
        value = np.where(judged, value, np.nan) - other
    judged &= np.isfinite(value)
    bits = np.where(np.abs(value) < 2.0**63, value, 0).astype(np.int64)
    if "above" in rule:
        marked &= value > rule["above"]
    if "below" in rule:
        marked &= value < rule["below"]
    if "equals" in rule:
        marked &= value == rule["equals"]
    if "any_bits" in rule:
        marked &= bits & rule["any_bits"] != 0
    if "no_bits" in rule:
        marked &= (bits & rule["no_bits"] == 0) & (bits != 0)  # 0 means that no flag was recorded
    return judged, judged & marked

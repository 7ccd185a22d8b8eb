import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustline.kernels.compiler import kernel
from dustline.kernels.maths import exp32, extremes, log32


@kernel
def evaluate(x, y, values):
    return exp32(x), log32(y), extremes(values)


@given(
    st.floats(-80, 80, width=32),
    st.floats(2.0**-100, 2.0**100, width=32),
    st.lists(st.floats(width=32, allow_nan=False), min_size=1),
)
def test_vector_maths_agrees_with_numpy(x, y, values):
    exponential, logarithm, ends = evaluate(x, y, np.array(values, np.float32))
    assert exponential == pytest.approx(np.exp(x), rel=2e-5, abs=0)
    assert logarithm == pytest.approx(np.log(y), abs=1e-5)
    assert ends == (min(values), max(values))


HEAD = "import numpy as np\nfrom dustline.kernels.compiler import inlined, kernel\n"
# What another file holds, how a kernel's file imports it, and how the kernel uses it.
USES = [
    ("@kernel\ndef f(): return {}", "from inner{} import f", "f()"),
    ("@inlined\ndef f(): return {}", "from inner{} import f", "f()"),
    ("@inlined\ndef f(): return {}", "import inner{} as inner", "inner.f()"),
    ("STEP = {}", "from inner{} import STEP", "STEP"),
    ("STEP = np.float32({})", "from inner{} import STEP", "STEP"),
    ("STEP = np.array({}.0)", "from inner{} import STEP", "STEP"),
]


def test_the_cache_is_used_until_something_in_another_file_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    code = ""
    for k, (_, imports, use) in enumerate(USES):
        outer = f"{HEAD}{imports.format(k)}\n@kernel\ndef g(): return {use} * 1.0"
        (tmp_path / f"outer{k}.py").write_text(outer)
        code += f"from outer{k} import g; print((g(), len(g.stats.cache_hits)));"

    def results_and_hits(value):
        for k, (inner, _, _) in enumerate(USES):
            (tmp_path / f"inner{k}.py").write_text(HEAD + inner.format(value))
        said = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True)
        return set(said.splitlines())

    assert [results_and_hits(x) for x in (1, 1, 2)] == [{"(1.0, 0)"}, {"(1.0, 1)"}, {"(2.0, 0)"}]

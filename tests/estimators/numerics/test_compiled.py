import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import caching

from statedep.estimators.fixed import FeCml
from statedep.estimators.mixture import Pooled
from statedep.estimators.numerics.compiled import kernel
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def triple(x):
    return 3 * x


def compilations(*values):
    """How many a new process would need."""
    compiled = kernel(triple)
    assert [compiled(value) for value in values] == [3 * value for value in values]
    return compiled.stats.cache_misses.total()


DAMAGE = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "a zeroed block": lambda data: data[: len(data) // 4].ljust(len(data) // 3, b"\0") + data[len(data) // 3 :],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_costs_one_compilation(suffix, damage):
    assert (compilations(2), compilations(2)) == (1, 0)
    (path,) = Path().rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert (compilations(2), compilations(2)) == (1, 0)


def test_an_entry_is_not_taken_for_another():
    compilations(2, 0.5)
    first, second = sorted(Path().rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert (compilations(0.5), compilations(0.5, 2)) == (1, 0)


def test_a_cache_that_cannot_be_written_is_not_fatal(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert (compilations(2), compilations(2)) == (1, 1)


def test_without_numbas_private_classes_its_public_cache_serves(monkeypatch):
    monkeypatch.delattr(caching, "FunctionCache")
    assert (compilations(2), compilations(2)) == (1, 0)
    assert list(Path().rglob("*.nbc"))


def python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)


def test_a_numba_that_cannot_be_extended_is_refused():
    code = "import numba.core.imputils as m; del m.impl_ret_borrowed; import statedep.estimators.numerics.lanes"
    assert "InputError: statedep cannot work with numba" in python(code).stderr


def test_kernels_run_as_python_without_the_compiler(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    code = """
import json, numpy as np
from statedep.estimators.fixed import FeCml
from statedep.estimators.mixture import Pooled
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel
panel = Panel.from_array(all_histories(4), counts=np.arange(1, 17) ** 2 % 11 + 1)
print(json.dumps([estimator.fit(panel).bounds["lag"] for estimator in (FeCml(), Pooled())]))
"""
    panel = Panel.from_array(all_histories(4), counts=np.arange(1, 17) ** 2 % 11 + 1)
    compiled = [estimator.fit(panel).bounds["lag"] for estimator in (FeCml(), Pooled())]
    np.testing.assert_allclose(json.loads(python(code, NUMBA_DISABLE_JIT="1").stdout), compiled, rtol=1e-8)

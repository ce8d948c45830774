"""What `import statedep` alone gives."""

import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest

import statedep

ROOT = Path(__file__).parents[1]


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_every_dotted_path_in_the_docs_works_after_a_plain_import():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")]
    text = "\n".join(re.sub(r"(?m)^ *(:::|from) statedep\S*", "", page.read_text()) for page in pages)
    paths = sorted(set(re.findall(r"(?<![\w./#-])statedep(?:\.[A-Za-z_]\w*)+", text)))
    assert "statedep.Panel.read" in paths
    done = python("\n".join(["import statedep", "statedep.sims.latent.LatentIndex", *paths]))
    assert done.returncode == 0, done.stderr


def test_importing_loads_no_numerical_library():
    done = python("import sys, statedep; statedep.estimators, statedep.sims; print('numpy' in sys.modules)")
    assert done.stdout.strip() == "False"


@pytest.mark.parametrize(("group", "home"), [("estimators", "estimators"), ("dgp", "processes")])
def test_every_shipped_class_is_exported(group, home):
    text = "\n".join(path.read_text() for path in (ROOT / "conf" / group).rglob("*.yaml"))
    targets = set(re.findall(r"_target_: ([\w.]+)", text))
    assert targets
    for target in targets:
        module, name = getattr(statedep, home), target.rpartition(".")[2]
        assert name in module.__all__
        assert getattr(module, name) is resolve_name(target)


@pytest.mark.parametrize("module", [statedep, statedep.estimators, statedep.processes])
def test_the_exported_names_exist_and_no_others(module):
    assert all(getattr(module, name).__name__ == name for name in module.__all__)
    assert set(module.__all__) <= set(dir(module))
    assert not hasattr(module, "nothing")


def test_a_deferred_module_is_loaded_when_it_is_used():
    code = "import sys; from statedep.system.lazy import defer; defer('numpy.testing'); from numpy import *"
    loaded = "print('unittest' in sys.modules)"
    done = python(f"{code}; {loaded}; testing.assert_equal(1, 1); {loaded}")
    assert done.stdout.split() == ["False", "True"], done.stderr

"""Machine code is cached between runs, where a folder can be written."""

import os
import signal
import subprocess
import sys

import pytest

from epinb.base.compiling import _interruptible

FILES = {
    "__init__": "",
    "constants": "SHIFT = 10",
    "records": "from typing import NamedTuple\nclass Pair(NamedTuple):\n  a: float\n  b: float",
    "inner": "from epinb.base.compiling import compiled\n@compiled\ndef scale(x): return 2 * x",
    "middle": """from epinb.base.compiling import compiled
from .inner import scale
@compiled(inline="always")
def passed_on(x): return scale(x)""",
    "outer": """from epinb.base.compiling import compiled
from .constants import SHIFT
from .middle import passed_on
from .records import Pair
@compiled
def total(pair: Pair): return passed_on(pair.a) + SHIFT""",
}
PROGRAM = """from toy.outer import Pair, total
print(total(Pair(a=1.0, b=4.0)), len(total.native.stats.cache_hits))"""


def output(folder, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def run(folder):
    """The result of a fresh process, and whether it came from the cache."""
    value, hits = output(folder, PROGRAM)
    return float(value), bool(int(hits))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    return tmp_path


def test_code_is_cached_until_its_file_changes(folder):
    assert [run(folder), run(folder)] == [(12, False), (12, True)]
    (folder / "toy" / "outer.py").write_text(FILES["outer"].replace("pair.a", "pair.a + pair.b"))
    assert run(folder) == (20, False)


def test_cached_code_runs_without_the_compiler(folder):
    code = PROGRAM + "\nimport sys; print('numba.np.linalg' in sys.modules)"
    assert [output(folder, code)[-1] for _ in range(2)] == ["True", "False"]


def test_making_a_model_does_not_load_numba():
    code = "import sys, epinb as ep; ep.Hawkes(kernel=ep.Gamma()); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_code_runs_where_no_cache_folder_can_be_made(folder, monkeypatch):
    for blocked in "cache", "toy/__pycache__":
        (folder / blocked).write_text("a file, where numba wants a folder")
    for variable in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(variable, str(folder / "cache"))
    assert [run(folder), run(folder)] == [(12, False), (12, False)]


def test_an_interrupt_that_the_compiler_drops_is_raised_again():
    def drop():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise RuntimeError("no compiled object yet") from None

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), _interruptible():
            drop()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)

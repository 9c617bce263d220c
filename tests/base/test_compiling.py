"""Machine code is cached between runs, and never outlives the source that it was made from."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import gammaln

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


def test_a_change_in_any_module_that_the_code_holds_is_seen(folder):
    assert [run(folder), run(folder)] == [(12, False), (12, True)]
    for name, old, new, expected in [
        ("inner", "2 * x", "3 * x", 13),
        ("constants", "10", "20", 23),
        ("records", "a: float\n  b: float", "b: float\n  a: float", 23),
    ]:
        (folder / "toy" / f"{name}.py").write_text(FILES[name].replace(old, new))
        assert run(folder) == (expected, False)


def test_cached_code_runs_without_numbas_library(folder):
    (folder / "toy" / "draws.py").write_text(
        "import math\nimport numpy as np\nfrom epinb.base.compiling import compiled\n@compiled\n"
        "def draws(rng): return np.sort(np.array([math.lgamma(rng.gamma(2.0)) for _ in range(3)]))"
    )
    code = (
        "import sys, numpy as np; from toy.draws import draws; "
        "print(*draws(np.random.default_rng(1)), 'numba.np.linalg' in sys.modules)"
    )
    (*compiled, loaded), (*cached, loaded_again) = (output(folder, code) for _ in range(2))
    assert (cached, loaded, loaded_again) == (compiled, "True", "False")
    exact = np.sort(gammaln(np.random.default_rng(1).gamma(2.0, size=3)))
    np.testing.assert_allclose(np.array(cached, dtype=float), exact, rtol=1e-10)


def test_making_a_model_does_not_load_numba():
    code = "import sys, epinb as ep; ep.Hawkes(kernel=ep.Gamma()); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_damaged_cache_is_rebuilt(folder):
    run(folder)
    for k, file in enumerate(sorted((folder / "cache").rglob("*.nbc"))):
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 0xFF
        file.write_bytes(content[:200] if k % 2 else content)
    assert [run(folder), run(folder)] == [(12, False), (12, True)]


def test_a_cache_that_cannot_be_read_or_written_is_done_without(folder):
    run(folder)
    for file in (files := sorted((folder / "cache").rglob("*.nbc"))):
        file.unlink()
        file.mkdir()
    assert run(folder) == (12, False)
    assert sorted(files[0].parent.iterdir()) == files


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

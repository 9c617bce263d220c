"""A program written against a release keeps working, and keeps its results."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release import golden, golden_fits, recorded

import epinb

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning", "ignore::epinb.DataWarning")


def test_the_names_in_the_user_docs_exist():
    books = [
        ROOT / "nbs/index.ipynb",
        ROOT / "nbs/reference.ipynb",
        ROOT / "nbs/scope.ipynb",
        *ROOT.glob("nbs/course/*.ipynb"),
        *ROOT.glob("nbs/tutorials/*.ipynb"),
    ]
    text = (ROOT / "README.md").read_text("utf-8")
    for book in books:
        cells = json.loads(book.read_text("utf-8"))["cells"]
        text += "\n".join("".join(cell["source"]) for cell in cells)
    shown = set(re.findall(r"\bep\.([A-Za-z]\w*)", text))
    assert {"analyze", "Hawkes", "read"} <= shown
    assert {name for name in shown if not hasattr(epinb, name)} == set()


@pytest.mark.parametrize("name", recorded("golden"))
def test_a_golden_fit_keeps_its_numbers(name):
    now, old = golden(name), recorded("golden")[name]
    # Where a search with no maximum stops depends on the processor's rounding.
    assert golden_fits()[name].converged
    assert not np.isinf(old["stderr"]).any()
    assert_allclose(now["loglik"], old["loglik"], rtol=1e-8)
    assert_allclose(now["estimates"], old["estimates"], rtol=1e-4)
    assert_allclose(now["stderr"], old["stderr"], rtol=1e-3)
    assert_allclose(now["checks"], old["checks"], rtol=1e-3, atol=1e-4)
    assert_allclose(now["forecast"], old["forecast"], rtol=0.1, atol=0.1)  # 400 random paths

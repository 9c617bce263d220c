"""A program written against a release keeps working, and keeps its results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release import golden, golden_fits, recorded, surface, takes_the_same_calls

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning", "ignore::epinb.DataWarning")


def test_no_released_name_argument_column_or_flag_is_lost():
    now = surface()
    lost = [
        name
        for name, old in recorded("surface").items()
        if name not in now or not takes_the_same_calls(old, now[name])
    ]
    assert lost == []


def test_a_change_of_arguments_is_noticed():
    data, size = ["data", "POSITIONAL_OR_KEYWORD"], ["size", "POSITIONAL_OR_KEYWORD", "1"]
    assert takes_the_same_calls([data, size], [data, size, ["rng", "KEYWORD_ONLY", "None"]])
    for broken in (
        [data],
        [size, data],
        [data, [*size[:2], "2"]],
        [data, ["size", "KEYWORD_ONLY", "1"]],
        [data, size, ["rng", "KEYWORD_ONLY"]],
    ):
        assert not takes_the_same_calls([data, size], broken)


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

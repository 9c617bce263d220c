"""A long series is scored in pieces, and the number of threads changes nothing."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epinb as ep
from epinb.base.parallel import in_threads
from epinb.processes.events import exponential

KERNEL = ep.Exponential(20)
MODELS = [
    ep.Hawkes(mu=0.7, kappa=0.6, kernel=KERNEL),
    ep.Hawkes(mu=0, kappa=0.6, kernel=KERNEL.replace(rate=150)),
    ep.HawkesN(mu=0.7, kappa=0.6, N=5000, kernel=KERNEL),
    ep.HawkesN(mu=0.7, kappa=0.2, N=5000, kernel=KERNEL, marks=ep.MarkPower(0.4)),
]


def events(seed):
    """With ties, a history, and a burst that is too dense to cut."""
    rng = np.random.default_rng(seed)
    times = np.append(rng.uniform(0, 2000, 2500), rng.uniform(900, 903, 600)).round(1)
    return ep.Events(times, start=50, end=2001, marks=rng.lognormal(2, 1, len(times)))


def scored(model, data):
    return [model.loglik(data), *model.gradient(data)]


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(exponential, "_PIECE", 128)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", MODELS)
def test_pieces_add_up_to_the_whole_on_any_number_of_threads(model, seed, monkeypatch):
    data, results = events(seed), []
    whole, fast = scored(model, data), exponential.FastLikelihood([data])
    monkeypatch.setattr(exponential, "_PIECE", 128)
    assert 15 < len(exponential._pieces(fast.times, fast.rows, fast.windows, 20)) < 23
    for threads in "125":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(scored(model, data))
    assert results[0] == results[1] == results[2]
    assert np.isfinite(whole[0])
    assert_allclose(results[0], whole, rtol=1e-10)


def test_callers_in_several_threads_do_not_disturb_each_other(small_pieces):
    data, before = events(1), threading.active_count()
    expected = [scored(model, data) for model in MODELS]
    assert threading.active_count() <= before
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda model: scored(model, data), MODELS * 3)) == expected * 3


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_use_threads_too(small_pieces):
    model, data = MODELS[0], events(1)
    expected = model.loglik(data)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(model.loglik, [data]).get(30) == expected


def test_an_error_in_another_thread_reaches_the_caller(small_pieces):
    together, caller = threading.Barrier(2, timeout=30), threading.current_thread()

    def task(_):
        together.wait()
        if threading.current_thread() is not caller:
            raise MemoryError

    with pytest.raises(MemoryError):
        in_threads(task, [0, 1])

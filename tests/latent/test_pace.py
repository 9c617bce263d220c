"""Each change of pace against a simulation of it, and its evidence against a refit."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epinb as ep
from epinb.latent import pace
from epinb.latent.delays import DelayPoint, fitted_delays
from epinb.latent.laplace import mode
from epinb.latent.triangle import triangle_of

USUAL = np.array([0.1, 0.2, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02])
AGES = np.arange(len(USUAL))[::-1]  # of one row's report dates: its last cell is today
FACTORS = np.where(np.arange(len(USUAL)) < 6, 0.4, 1.0)  # by age
CASES = 200_000


def share_in(kind):
    return pace.Pace(kind, 1, 6, 1, FACTORS[None]).reported(USUAL, AGES)[0]


def by_each_delay(delays):
    return np.mean(delays[:, None] <= np.arange(len(USUAL)), axis=0)


def test_held_reports_are_a_thinning():
    rng = np.random.default_rng(1)
    due = rng.choice(len(USUAL), CASES, p=USUAL)
    sent = np.where(rng.random(CASES) < FACTORS[AGES[due]], due, np.inf)
    assert_allclose(share_in("held"), by_each_delay(sent), atol=0.005)


def test_slowed_reports_have_a_scaled_hazard():
    effort = np.random.default_rng(2).exponential(size=CASES)
    hazards = np.diff(-np.log(1 - USUAL[:-1].cumsum()), prepend=0)
    sent = np.searchsorted(np.cumsum(hazards * FACTORS[AGES[:-1]]), effort)
    assert_allclose(share_in("slowed")[:-1], by_each_delay(sent)[:-1], atol=0.005)


def test_queued_reports_wait_for_a_slow_clock():
    rng = np.random.default_rng(3)
    due = rng.choice(len(USUAL), CASES, p=USUAL) + rng.random(CASES)
    in_turn = np.searchsorted(np.cumsum(FACTORS[AGES]), due)
    sent = np.where(rng.random(CASES) < pace.JUMP_THE_QUEUE, np.floor(due), in_turn)
    assert_allclose(share_in("queued"), by_each_delay(sent), atol=0.005)


@pytest.mark.parametrize("kind", ["held", "slowed", "queued", "oldest first"])
def test_falling_behind_never_brings_reports_sooner(kind):
    shares = share_in(kind)
    assert (np.diff(shares, prepend=0) >= 0).all()
    assert (shares <= USUAL.cumsum() + 1e-9).all()


@pytest.mark.parametrize("size", [-0.2, 0.2])
def test_the_evidence_for_an_offset_is_that_of_a_refit(size):
    rng = np.random.default_rng(4)
    onsets = np.repeat(np.arange(30), rng.poisson(200, 30))
    days = onsets + rng.poisson(3, len(onsets))
    reports = ep.Reports(onsets, days, np.ones(len(days)), origin="2024-01-01").as_of("2024-01-30")
    point = mode(fitted_delays(triangle_of(reports)).point, 50, 1e-10)
    triangle = point.model.triangle
    offset = size * (triangle.report_ages < 4)
    change, values = pace._under_offsets(point, offset[triangle.watched][:, None])

    model = copy.copy(point.model)
    model.base = model.base + offset.ravel()
    refit = mode(DelayPoint(model, point.variances, point.dispersion, point.values), 50, 1e-10)
    assert change[0] == pytest.approx(refit.value - point.value, rel=0.05)
    assert_allclose(values[:, 0], refit.values, atol=0.01)

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import epinb as ep
from epinb.base.errors import quiet
from epinb.data.timeline import MONTH


def test_marks_and_parents_are_sorted_with_the_times():
    events = ep.Events(
        [3, 1, 2], imported=[0, 1, 0], xy=[[3, 0], [1, 0], [2, 0]], parent=[2, -1, 1]
    )
    assert_array_equal(events.xy[:, 0], events.times)
    assert events.imported.tolist() == [True, False, False]
    assert events.parent.tolist() == [-1, 0, 1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ep.Events([1, np.nan]), r"times\[1\] is nan"),
        (lambda: ep.Events([1, 5], end=4), "before the last event"),
        (lambda: ep.Events([]), "no events"),
        (lambda: ep.Events([1, 2], imported=[True]), "1 values for 2"),
        (lambda: ep.Events([1, 2], xy=[[0, 0], [3, 0]], region=(0, 1, 0, 1)), r"xy\[1\].*outside"),
        (lambda: ep.Events([1.7e9], start=1.6e9, origin="2020-01-01"), "times are days"),
        (lambda: ep.Events([1], origin="03/04/2020"), "must be a date"),
        (lambda: ep.Events([1, 2]).between(0, 9), "within the observed"),
        (lambda: ep.Events([1, 2]).between("2020-01-01"), "no dates"),
        (lambda: ep.Events([1, 2e6]).to_counts(1), "limit"),
        (lambda: ep.Counts([1, -2]), r"values\[1\] is -2"),
        (lambda: ep.Counts([1, 2.5]), "not rates"),
        (lambda: ep.Counts([1, np.inf]), "too large"),
        (lambda: ep.Counts([]), "empty"),
        (lambda: ep.Counts([1, 2], imported=[2, 0]), r"imported\[0\]"),
        (lambda: ep.Counts([1, 2], period=0), "period must be above 0"),
        (lambda: ep.Counts([1, 2, 3])[::2], "without a step"),
        (lambda: ep.Counts([1e9]).to_events(), "limit"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_data_cannot_change_even_through_the_source_or_a_pickle():
    source = np.array([1.0, 2.0])
    events = ep.Events(source)
    source[0] = 9
    copy = pickle.loads(pickle.dumps(events))
    assert copy == events == ep.Events([1, 2])
    with pytest.raises(ValueError, match="read-only"):
        copy.times[0] = 0
    with pytest.raises(AttributeError):
        events.end = 3


def test_a_long_first_wait_is_noted():
    with pytest.warns(ep.DataWarning, match="pass start=") as caught:
        events = ep.Events(1.7e9 + np.arange(10))
    assert events.notes == (str(caught[0].message),)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=30), st.sampled_from([0.1, 1, 7]))
def test_spreading_and_counting_undo_each_other(values, period):
    counts = ep.Counts(
        values, period=period, imported=[v // 2 for v in values], origin="1666-06-18"
    )
    with quiet():
        again = counts.to_events(rng=1).to_counts(period)
    assert again == counts


def test_a_partial_last_period_is_left_out_and_history_is_kept():
    with pytest.warns(ep.DataWarning, match="partial.*its 1 events"):
        counts = ep.Events([-3, 1, 8, 9, 15], end=16, origin="2020-01-08").to_counts(7)
    assert counts.values.tolist() == [1, 1, 2]
    assert (counts.history, counts.origin) == (1, pd.Timestamp("2020-01-01"))


def test_slices_keep_their_dates():
    months = ep.Counts(range(30), period=MONTH, origin="2019-12-01", history=5)
    part = months.between("2020-03-01", "2020-06-01")
    assert part.values.tolist() == [3, 4, 5]
    assert part.dates.equals(pd.date_range("2020-03-01", periods=3, freq="MS"))
    assert part.history == 2
    assert ep.Counts(range(9), period=7).between(7, 22).values.tolist() == [1, 2, 3]


def test_events_share_only_memory_that_is_read_only():
    times, parent = np.array([1.0, 2.0]), np.array([-1, 0])
    views = times.view(), parent.view()
    for view in views:
        view.flags.writeable = False
    made = [ep.Events(t, parent=p) for t, p in [(times, parent), views]]
    times[0], parent[1] = 0.5, -1
    assert [(events.times[0], events.parent[1]) for events in made] == [(1, 0), (1, 0)]
    assert made[0].replace(end=3).times is made[0].times

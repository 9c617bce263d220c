"""The forecast hubs' rules, checked on the text of the file."""

import csv
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import epinb as ep
from epinb import cli

COLUMNS = "reference_date target horizon target_end_date location output_type output_type_id value"
LEVELS = [0.01, 0.025, *(round(0.05 * k, 2) for k in range(1, 20)), 0.975, 0.99]
VALUES = [3, 4, 3, 5, 6, 8, 7, 10, 12, 15, 16, 20]


def check_rules(path, locations, horizons):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == COLUMNS.split()
    assert len({row["reference_date"] for row in rows}) == 1
    tasks = {}
    for row in rows:
        reference, end = (date.fromisoformat(row[k]) for k in ("reference_date", "target_end_date"))
        assert reference.strftime("%A") == "Saturday"
        assert end == reference + timedelta(weeks=int(row["horizon"]))
        assert row["output_type"] == "quantile"
        assert row["value"].isdigit()
        tasks.setdefault((row["location"], int(row["horizon"])), []).append(row)
    assert set(tasks) == {(place, ahead) for place in locations for ahead in horizons}
    for task in tasks.values():
        assert [row["output_type_id"] for row in task] == [str(level) for level in LEVELS]
        values = [int(row["value"]) for row in task]
        assert values == sorted(values)


def outlook(origin, period=7, horizon=4):
    counts = ep.Counts(VALUES, period=period, origin=origin)
    return ep.forecast(ep.Poisson().fit(counts), horizon, paths=30, rng=1)


@pytest.mark.parametrize(
    ("reference", "first"), [(None, 1), ("2024-12-28", 0), ("2025-01-04 09:00", -1)]
)
def test_one_series_keeps_the_rules(tmp_path, reference, first):
    ahead = outlook("2024-09-29")
    table = ahead.to_hub("01", "wk inc flu hosp", reference, path=tmp_path / "hub.csv")
    check_rules(tmp_path / "hub.csv", ["01"], range(first, first + 4))
    assert table["target_end_date"].iloc[0] == "2024-12-28"
    medians = table.query("output_type_id == 0.5")["value"]
    np.testing.assert_allclose(medians, np.median(ahead.paths, axis=0), atol=0.5)


@pytest.mark.parametrize("day", pd.date_range("2024-12-22", "2024-12-27"))
def test_a_reference_date_within_a_week_is_refused(day):
    with pytest.raises(ep.DataError, match="ends on Saturday 2024-12-2[18]"):
        outlook("2024-09-29").to_hub(reference_date=day)


def test_saturdays_read_as_first_days_are_pointed_out():
    late = outlook("2024-10-05")
    with pytest.raises(ep.DataError, match="dates='end'"):
        late.to_hub(reference_date="2024-12-28")
    with pytest.warns(ep.DataWarning, match="dates='end'"):
        late.to_hub()


def test_other_periods_count_their_own_horizons():
    days, months = outlook("2024-01-01", 1), outlook("2023-01-01", 365.25 / 12)
    assert days.to_hub(reference_date="2024-01-14")["horizon"].unique().tolist() == [-1, 0, 1, 2]
    table = months.to_hub(reference_date="2024-02-29").query("horizon == 1")
    assert set(table["target_end_date"]) == {"2024-03-31"}
    with pytest.raises(ep.DataError, match="2024-02-29"):
        months.to_hub(reference_date="2024-02-28")
    with pytest.warns(ep.DataWarning, match="is weekly"):
        days.to_hub(target="wk inc case")


def test_a_reference_date_after_the_forecast_is_refused():
    with pytest.raises(ep.DataError, match="forecast ends on 2025-01-18"):
        outlook("2024-09-29").to_hub(reference_date="2025-12-27")


@pytest.fixture
def hub_data(tmp_path, monkeypatch):
    """A file laid out as the influenza hub's own: Saturdays, codes, names, rates and the nation."""
    monkeypatch.chdir(tmp_path)
    places = {"01": 1, "02": 2, "06": 9, "36": 5, "72": 3, "US": 20}
    rows = [
        (day.date(), code, f"Name {code}", size * value, value / 7)
        for day, value in zip(
            pd.date_range("2024-10-05", periods=12, freq="7D"), VALUES, strict=True
        )
        for code, size in places.items()
    ]
    columns = ["date", "location", "location_name", "value", "weekly_rate"]
    pd.DataFrame(rows, columns=columns).to_csv("data.csv", index=False)
    return list(places)


COMMAND = ["analyze", "data.csv", "--hub-target", "wk inc flu hosp", "--out", "out"]


def test_one_command_turns_a_hubs_data_into_a_submission(hub_data):
    flags = "--by location --reference-date 2024-12-28 --jobs 1"
    assert cli.main([*COMMAND, *flags.split()]) == 0
    check_rules("out/hub.csv", hub_data, range(4))
    assert set(pd.read_csv("out/now.csv", dtype=str)["place"]) == set(hub_data)


def test_the_command_takes_one_series_location_from_its_filter(hub_data):
    assert cli.main([*COMMAND, "--where", "location=06", "--dates", "end"]) == 0
    check_rules("out/hub.csv", ["06"], range(1, 5))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dates start --reference-date 2024-12-28", "--dates end"),
        ("--dates end --reference-date 2024-12-25", "reference date 2024-12-25 is a Wednesday"),
        ("--dates end --change transmission=0.5", "--change is for one place"),
    ],
)
def test_the_command_refuses_before_it_writes(hub_data, flags, message, capsys, tmp_path):
    assert cli.main([*COMMAND, "--by", "location", *flags.split()]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

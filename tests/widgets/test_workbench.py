"""The workbench from an upload to a report, without a browser."""

import io
import re
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from driving import downloads, pages, upload, words
from numpy.testing import assert_allclose
from scipy import stats

import epinb as ep
from epinb.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning", "ignore::epinb.DataWarning")

INPUTS = Path(__file__).parents[1] / "data/inputs"
SMALLPOX = ep.dataset("smallpox_kosovo_1972")
TABLE = pd.DataFrame(
    {"date": pd.date_range("2024-01-01", periods=len(SMALLPOX)), "cases": SMALLPOX.values}
)


HAGELLOCH = Path(ep.__file__).parent / "data/files/measles_hagelloch_1861.csv"


def in_sight(widget):
    """The labels of the controls that a browser would show."""
    if widget.layout.display == "none":
        return set()
    own = {getattr(widget, "description", "")} - {""}
    return own.union(*map(in_sight, getattr(widget, "children", ())))


def keep_rows(bench, column, *labels):
    choice = bench._form._filters.children[0]
    choice.column.value = column
    choice.labels.value = labels


def type_the_lag(bench, mean, sd):
    disease = bench._steps.disease
    disease.choice.value = disease.choice.options[-1]
    disease.mean.value, disease.sd.value = mean, sd


def test_the_screen_the_downloads_and_the_command_line_agree(tmp_path, capsys):
    (path := tmp_path / "cases.csv").write_text(TABLE[:45].to_csv(index=False))
    bench = ep.explore()
    assert bench._steps._start.disabled
    upload(bench, path.name, path.read_text())
    bench._steps._horizon.value, bench._steps.disease.choice.value = 6, "smallpox"
    delay = bench._steps.delay
    delay.choice.value, delay.mean.value, delay.sd.value = "type a mean and SD", "12", "2"
    bench._steps._start.click()
    assert bench.analysis.transmission.by_infection
    page = bench._steps.results
    page._what_if._run.click()
    flags = ["--horizon", "6", "--disease", "smallpox", "--change", "transmission=0.7"]
    flags += ["--delay", "12", "2"]
    assert main(["analyze", str(path), "--out", str(tmp_path / "out"), *flags]) == 0
    written = {f"cases-{file.name}": file.read_text("utf-8") for file in tmp_path.glob("out/*")}
    assert len(written) == 5
    page_text, *checksums = written["cases-report.html"].split("\n<!-- ")
    assert len(checksums) == 4  # of the tables beside it, which a download does not have
    assert downloads(bench) == written | {"cases-report.html": page_text}
    printed, shown = " ".join(capsys.readouterr().out.split()), words(page)
    said = [*bench.analysis.findings.sentences, page._what_if.scenario.sentence()]
    for sentence in [*said, bench.analysis.ranking.verdict()]:
        assert sentence in shown
        assert sentence in printed
    assert shown.strip().startswith(said[0])

    page._what_if._percent.value = 50
    assert said[-1] not in words(page)
    assert "cases-scenario.csv" not in downloads(bench)
    assert "not a prediction" not in downloads(bench)["cases-report.html"]
    assert bench.fit is bench.analysis.best
    page._models.index = 2
    assert bench.fit is list(bench.analysis.fits.values())[1]


def test_a_hub_file_is_that_of_the_forecast_and_goes_when_its_form_changes():
    bench = ep.explore()
    upload(bench, "cases.csv", TABLE.to_csv(index=False))
    bench._form.numbers["period"].value = "7"
    type_the_lag(bench, "22.4", "6.1")
    bench._steps._start.click()
    form = bench._steps.results._downloads
    form._request.click()
    assert "needs its “Location”" in words(form)
    form._inputs["location"].value = "06"
    form._request.click()
    by_code = ep.analyze(bench.data, kernel=ep.Gamma(22.4, 6.1), rng=0).forecast.to_hub("06")
    assert downloads(bench)["cases-hub.csv"] == by_code.to_csv(index=False, lineterminator="\n")
    form._inputs["target"].value = "wk inc case"
    assert "cases-hub.csv" not in downloads(bench)


def test_the_form_settles_what_the_file_leaves_open():
    bench = ep.explore()
    long = pd.concat([TABLE.assign(region="north"), TABLE.assign(region="south", cases=1)])
    upload(bench, "regions.csv", long.to_csv(index=False))
    assert "region" in bench._status.value
    choice = bench._form._filters.children[0]
    choice.column.value = "region"
    choice.labels.value = ("north",)
    assert not bench._status.value
    assert_allclose(bench.data.values, SMALLPOX.values)
    bench._form.numbers["period"].value = "7"
    assert bench.data.period == 7


def test_a_workbook_offers_its_sheets():
    bench, book = ep.explore(), io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        TABLE.assign(cases=1).to_excel(writer, sheet_name="draft", index=False)
        TABLE.to_excel(writer, sheet_name="final", index=False)
    upload(bench, "cases.xlsx", book.getvalue())
    bench._form.lists["sheet"].value = "final"
    assert_allclose(bench.data.values, SMALLPOX.values)


def test_half_a_serial_interval_is_refused_with_the_remedy():
    bench = ep.explore()
    bench._shipped.value = "smallpox_kosovo_1972"
    type_the_lag(bench, "22", "")
    bench._steps._start.click()
    assert "needs a mean and an SD" in bench._steps._status.value
    assert bench.analysis is None


def test_the_users_text_stays_text_and_new_data_take_the_old_results_away():
    bench, label = ep.explore(), r"<blink>$\nonsense$"
    upload(bench, f"{label}.csv", TABLE.assign(**{label: label}).to_csv(index=False))
    type_the_lag(bench, "22.4", "6.1")
    bench._steps._start.click()
    assert bench.analysis is not None
    assert "&lt;blink&gt;" in pages(bench)
    assert "<blink>" not in pages(bench) + downloads(bench)["blink_nonsense-report.html"]

    upload(bench, "empty.csv", "")
    assert "empty" in bench._status.value
    assert (bench.data, bench.analysis, bench.fit, downloads(bench)) == (None, None, None, {})
    bench._shipped.value = "smallpox_kosovo_1972"
    assert not bench._status.value
    assert bench.data == SMALLPOX


def test_a_choice_that_is_taken_back_shows_its_default_again():
    bench = ep.explore()
    upload(bench, "cases.csv", TABLE.to_csv(index=False))
    time = bench._form.lists["time"]
    for index in 1, 0:
        time.index = index
        assert not bench._status.value
    assert (time.label, time.value) == ("automatic", None)


def test_a_disease_does_not_carry_over_to_other_data():
    bench = ep.explore()
    disease = bench._steps.disease
    bench._shipped.value, disease.choice.value = "sars_hong_kong_2003", "SARS"
    assert disease.kernel == ep.serial_interval("SARS")
    assert "Lipsitch" in words(disease)
    upload(bench, "two.csv", TABLE.assign(mumps=1).to_csv(index=False))
    assert disease.kernel is None
    disease.choice.value = "smallpox"
    bench._form.pickers["through"].value = date(2024, 2, 10)
    assert disease.kernel == ep.serial_interval("smallpox")
    bench._form.lists["count"].value = "mumps"
    assert disease.kernel is None


@pytest.mark.parametrize(
    ("column", "labels", "is_kept"),
    [
        ("region", ["north", "south"], True),
        ("age", ["0-14", "15+"], True),
        ("pathogen", ["dengue", "Zika"], False),
        ("Krankheit", ["Masern", "Mumps"], False),
    ],
)
def test_the_disease_stays_from_place_to_place_but_not_to_another_disease(column, labels, is_kept):
    bench = ep.explore()
    table = pd.concat([TABLE.assign(**{column: label}) for label in labels])
    upload(bench, "long.csv", table.to_csv(index=False))
    keep_rows(bench, column, labels[0])
    type_the_lag(bench, "8.4", "3.8")
    bench._steps.delay.choice.index = 1
    keep_rows(bench, column, labels[1])
    assert bench._steps.disease.kernel == (ep.Gamma(8.4, 3.8) if is_kept else None)
    assert (bench._steps.delay.kernel is not None) == is_kept


def test_the_disease_stays_when_each_place_is_a_column():
    bench = ep.explore()
    upload(bench, "wide.csv", TABLE.assign(Ohio=1, Iowa=2).to_csv(index=False))
    bench._form.lists["count"].value, bench._steps.disease.choice.value = "Ohio", "mumps"
    bench._form.lists["count"].value = "Iowa"
    assert bench._steps.disease.kernel == ep.serial_interval("mumps")


def test_a_control_is_in_sight_only_where_it_applies():
    bench = ep.explore()
    bench._shipped.value = "smallpox_kosovo_1972"
    assert in_sight(bench) == {"Example", "Disease", "Delay", "Horizon", "Fit"}
    bench._shipped.value = "hus_germany_2011"
    assert {"As of", "Longest delay of a report"} < in_sight(bench)
    bench._question.value = "Alerts"
    assert in_sight(bench) & {"Screen", "Fit", "Estimate"} == {"Screen"}
    bench._question.index = 0
    upload(bench, "wide.csv", TABLE.assign(icu=3).to_csv(index=False))
    assert in_sight(bench) & {"Beds", "Capacity", "Longest delay of a report"} == {"Beds"}
    bench._steps.outcomes.beds.value = "icu"
    assert {"Capacity", "Length of stay"} < in_sight(bench)
    bench._form.lists["by"].value = "columns"
    assert not in_sight(bench) & {"Beds", "Capacity", "Outcome"}


def test_an_uncertain_serial_interval_is_a_prior_on_its_mean():
    disease = ep.explore()._steps.disease
    disease.choice.value, disease.error.value = "SARS", "1.5"
    assert disease.kernel == ep.Gamma(mean=stats.lognorm(1.5 / 8.4, 0, 8.4), sd=3.8)
    for wrong in "-1", "9", "wide":
        disease.error.value = wrong
        with pytest.raises(ValueError, match="SE of the mean"):
            disease.kernel  # noqa: B018


def test_a_delay_is_that_of_fit_delay_and_goes_into_the_analysis():
    rows = pd.read_csv(HAGELLOCH, parse_dates=["onset", "rash", "death"])
    bench = ep.explore()
    as_typed = pd.concat([rows, rows[:5]])[["case", "onset", "rash", "death"]]
    text = as_typed.rename(columns={"case": "id"}).to_csv(index=False, date_format="%d/%m/%Y")
    upload(bench, "list.csv", text)
    bench._form.pickers["through"].value = date(1861, 12, 5)
    form = bench._delays
    assert form._earlier.options == ("onset", "rash", "death")
    form._start.click()
    fits = [
        ep.fit_delay(rows.onset, rows.rash, kernel=kernel, as_of="1861-12-05")
        for kernel in (ep.Gamma(), ep.LogNormal())
    ]
    assert_allclose(form.fit.params, min(fits, key=lambda fit: fit.aic).params)
    assert "list-through-1861-12-05-onset-to-rash-delay.csv" in downloads(bench)
    delay = bench._steps.delay
    delay.choice.value = "onset to rash, as estimated"
    assert set(delay.kernel.priors) == {"mean", "sd"}
    assert_allclose(delay.kernel.at_prior_medians().mean, form.fit.params["mean"])
    form._earlier.value, form._later.value = "rash", "onset"
    assert (form.fit, downloads(bench)) == (None, {})
    form._start.click()
    assert "Give the earlier event first" in words(form)
    upload(bench, "other.csv", TABLE.to_csv(index=False))
    assert delay.kernel is None
    assert form._start.disabled


def test_rows_without_an_onset_are_used_once_their_report_date_is_named():
    rows = pd.read_csv(HAGELLOCH.with_name("hus_germany_2011.csv"))
    rows.loc[::5, "admitted"] = None
    bench = ep.explore()
    upload(bench, "hus.csv", rows.rename(columns={"admitted": "onset"}).to_csv(index=False))
    assert "set “Reported on” to “reported”" in words(bench)
    bench._form.lists["reported"].value = "reported"
    assert "504 cases in 55 days, 12 May to 5 Jul 2011; 126 more with only" in words(bench)


def test_an_exposure_may_be_a_window():
    rng = np.random.default_rng(0)
    days = np.cumsum([rng.integers(30, size=40), rng.integers(5, size=40), rng.poisson(6, 40)], 0)
    arrived, left, onset = (pd.Timestamp("2024-01-01") + pd.to_timedelta(d, "D") for d in days)
    rows = pd.DataFrame({"arrived": arrived, "left": left, "onset": onset})
    bench = ep.explore()
    upload(bench, "travellers.csv", rows.to_csv(index=False))
    form = bench._delays
    form._until.value, form._later.value = "left", "onset"
    form._start.click()
    assert form.fit.data == ep.fit_delay((rows.arrived, rows.left), rows.onset).data


def test_the_rows_of_a_table_of_counts_are_not_taken_for_cases():
    bench = ep.explore()
    table = TABLE.assign(report=TABLE["date"] + pd.Timedelta(days=2))
    upload(bench, "counts.csv", table.to_csv(index=False))
    bench._delays._start.click()
    assert "needs a row for each case" in words(bench._delays)


def test_the_end_of_an_outbreak_follows_from_the_assumed_r():
    bench = ep.explore()
    cases = [3, 1, 2, 0, 1, *[0] * 12]
    upload(bench, "few.csv", TABLE[: len(cases)].assign(cases=cases).to_csv(index=False))
    bench._steps._start.click()
    bench._steps.results._ending._run.click()
    assert "Choose a “Disease”" in words(bench._steps.results._ending)
    bench._steps.disease.choice.value = "SARS"
    bench._steps._start.click()
    form = bench._steps.results._ending
    form._r.value = 2
    form._run.click()
    waited = len(cases) - np.arange(len(cases)) - 0.5  # since the middle of each day
    still_to_cause = 2 * np.dot(cases, 1 - ep.serial_interval("SARS").cdf(waited))
    assert_allclose(form.result.p_over, np.exp(-still_to_cause), rtol=0.02)
    assert f"is {form.result.p_over:.0%}. " in words(form)
    form._r.value = 3
    assert "probability" not in words(form)


def test_late_reports_by_two_columns_have_a_nowcast_and_rates():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=21)
    rows = [
        (day, day + pd.Timedelta(days=wait), region, age, rng.poisson(20))
        for day in days
        for wait in range(min(3, (days[-1] - day).days + 1))
        for region, age in [("19", "0-14"), ("19", "15+"), ("23", "0-14")]
    ]
    table = pd.DataFrame(rows, columns=["onset", "report", "region", "age", "cases"])
    bench = ep.explore()
    upload(bench, "late.csv", table.to_csv(index=False))
    form, steps = bench._form, bench._steps
    form.lists["reported"].value, form.lists["by"].value = "report", "region"
    form.groups.value = "age"
    assert "3 places over 21 days, 1 Jan to 21 Jan 2024; as known on 21 Jan 2024" in words(bench)
    sizes = "place,size\n19 / 0-14,1000\n19 / 15+,4000\n23 / 0-14,500"
    upload(steps.files["population"], "sizes.csv", sizes)
    steps._longest.value = "2"
    steps._start.click()
    assert bench.analysis["19 / 15+"].nowcast.max_delay == 2
    assert not re.search(r"Panel|series of|Reports", words(bench))
    assert "nowcast, last 4 days" in words(bench)
    nowcast = pd.read_csv(io.StringIO(downloads(bench)["late-nowcast.csv"]))
    assert len(nowcast) == 3 * 21
    assert nowcast["reported"].sum() == table["cases"].sum()
    place = bench.analysis.to_frame().loc["23 / 0-14"]
    assert place["recent_per_100k"] == 200 * place["recent"]
    upload(steps.files["neighbours"], "borders.csv", "a,b\nAtlantis,Lemuria")
    assert bench.analysis is None
    steps._start.click()
    assert "Atlantis" in steps._status.value
    upload(steps.files["population"], "sizes.csv", "place,size\nnorth,many")
    assert "is not a number" in steps._status.value
    assert steps.files["population"].table is None


def test_through_keeps_the_day_that_it_names():
    bench = ep.explore()
    upload(bench, "cases.csv", TABLE.to_csv(index=False))
    bench._form.pickers["through"].value = date(2024, 1, 31)
    assert bench.data.dates[-1] == pd.Timestamp("2024-01-31")


def test_a_file_over_the_limit_is_refused_and_leaves_no_old_data_to_fit():
    bench = ep.explore()
    upload(bench, "cases.csv", TABLE.to_csv(index=False))
    assert "up to 500 MB" in words(bench)
    upload(bench, "vast.csv", "date,cases", size=600_000_000)
    assert "vast.csv has 600.0 MB, and the limit is 500 MB" in words(bench)
    assert bench.data is None
    assert bench._steps._start.disabled


@pytest.mark.parametrize("path", sorted(INPUTS.glob("*.[ct][sx][vt]")), ids=lambda path: path.name)
def test_no_message_on_the_form_speaks_python(path):
    bench = ep.explore()
    upload(bench, path.name, path.read_bytes())
    assert not re.search(r"\b[a-z_]+=|Error:|in Python|\b(Counts|Events|Reports):", words(bench))


def test_the_remedy_names_the_control_that_settles_it():
    bench = ep.explore()
    upload(bench, "cases.csv", (INPUTS / "ambiguous_dates.csv").read_bytes())
    assert "Set “Date order” (under More options) to “day first”" in words(bench)
    bench._form.lists["dayfirst"].label = "day first"
    assert bench.data is not None


def test_the_app_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "voila", None)
    assert main(["app"]) == 1
    assert "pip install --upgrade voila ipykernel" in capsys.readouterr().err


def test_places_have_a_table_a_page_each_and_one_hub_file():
    states = ep.dataset("measles_german_states_2005").between("2005-11-01", "2006-03-20")
    table = states.to_frame()[["Bavaria", "Hesse", "Berlin"]].rename(columns={"Berlin": "<b>01"})
    bench = ep.explore()
    upload(bench, "states.csv", table.to_csv())
    bench._form.lists["by"].label = "one in each column"
    bench._steps._start.click()
    page = bench._steps.results
    assert words(page).strip().startswith(bench.analysis.places.sentences()[0])
    assert "<b>" not in pages(bench)
    now = pd.read_csv(io.StringIO(downloads(bench)["states-now.csv"]), index_col="place")
    assert_allclose(now["growth"], bench.analysis.now.loc[now.index, "growth"])
    page._downloads._request.click()
    hub = pd.read_csv(io.StringIO(downloads(bench)["states-hub.csv"]))
    assert set(hub["location"]) == set(table)
    page._place.value = "Hesse"
    assert bench.analysis["Hesse"].findings.sentences[0] in words(page._one)
    page._one.children[0]._more.click()
    assert "states-Hesse-report.html" in downloads(bench)


def test_the_as_of_day_reaches_the_analysis_and_the_names_of_its_files():
    bench = ep.explore()
    bench._shipped.value, bench._as_of.value = "hus_germany_2011", date(2011, 6, 2)
    assert bench.data == ep.dataset("hus_germany_2011").as_of("2011-06-02")
    bench._steps._start.click()
    assert "360 cases were reported" in words(bench._steps.results)
    assert "hus_germany_2011-as-of-2011-06-02-report.html" in downloads(bench)
    bench._as_of.value = date(2011, 6, 3)
    assert not downloads(bench)

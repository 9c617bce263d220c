"""Encodings, workbooks, Parquet, and the layouts in which agencies publish."""

import calendar
import io
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import epinb as ep

pytestmark = pytest.mark.filterwarnings("ignore::epinb.DataWarning")
DAYS = pd.date_range("2024-03-01", periods=3)


def read(text, **arguments):
    return ep.read(io.StringIO(text.replace(" / ", "\n")), **arguments)


def workbook(rows, merged=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("cp1250", ["Łódź", "Kraków", "Gdańsk"]),
        ("cp1251", ["Москва", "Казань"]),
        ("cp1252", ["São Paulo", "Paraná"]),
        ("cp1252", ["Köln", "München"]),
        ("cp932", ["東京", "大阪"]),
        ("utf-16", ["Köln", "37 ℃"]),
    ],
)
def test_labels_keep_their_letters(encoding, places):
    rows = [f"{day.date()},{place},3" for day in DAYS for place in places]
    data = "\n".join(["date,place,cases", *rows]).encode(encoding)
    assert list(ep.read(io.BytesIO(data), by="place")) == places
    assert ep.read(io.BytesIO(data), by="place", encoding=encoding).notes == ()


WESTERN_PLACES = [
    "Köln München Düsseldorf Nürnberg Gießen Zürich Kärnten",
    "Rhône Isère Hérault Besançon Orléans Nîmes Genève Liège",
    "Málaga Córdoba León Logroño Bogotá Cataluña Ávila Jaén",
    "Paraná Ceará Maranhão Goiânia Évora Bragança Setúbal",
    "Forlì Cantù Cefalù Nardò Südtirol",
    "Tromsø Bodø Ålesund Bærum Malmö Skåne København Sjælland",
]


@pytest.mark.parametrize("names", WESTERN_PLACES)
def test_a_few_western_accents_are_read_rightly_or_refused_and_never_garbled(names):
    rng, refused = np.random.default_rng(0), 0
    for size in [1, 2, 3, 5] * 3:
        places = rng.choice(names.split(), size, replace=False).tolist()
        rows = [f"{day.date()};{place};3" for day in DAYS for place in places]
        data = "\n".join(["date;place;cases", *rows]).encode("cp1252")
        try:
            panel = ep.read(io.BytesIO(data), by="place")
        except ep.DataError:
            refused += 1
            panel = ep.read(io.BytesIO(data), by="place", encoding="cp1252")
        assert list(panel) == places
    assert refused <= 6


def test_an_unclear_encoding_is_refused_with_both_readings():
    rows = [f"{day.date()},{place},3" for day in DAYS for place in ("Genève", "Hérault", "North")]
    data = "\n".join(["date,place,cases", *rows]).encode("cp1252")
    with pytest.raises(ep.DataError, match="'Genève'.*'Genčve'.*encoding='cp1252' or .*'cp1250'"):
        ep.read(io.BytesIO(data), by="place")


@pytest.mark.parametrize("encoding", ["utf-8", "no such name"])
def test_a_wrong_encoding_is_refused(encoding):
    with pytest.raises(ep.DataError, match="encoding="):
        ep.read(io.BytesIO("Datum;Fälle\n2024-03-01;4".encode("cp1252")), encoding=encoding)


def test_parquet():
    data = pd.DataFrame({"date": DAYS.date, "location": "01", "value": [4, None, 2]}).to_parquet()
    panel = ep.read(io.BytesIO(data), by="location")
    assert panel["01"] == ep.Counts([4, np.nan, 2], origin=DAYS[0])
    with pytest.raises(ep.DataError, match="damaged"):
        ep.read(io.BytesIO(data[:-20]))


def test_xls():
    path = __file__.replace("test_read_formats.py", "inputs/old_excel.xls")
    assert ep.read(path) == ep.Counts([4, 7, 1204], origin=DAYS[0])


def test_ods():
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [("date", "cases"), ("2024-03-01", 4), ("2024-03-02", 7)]
    xml = "".join(f"<table:table-row>{(cell * 2).format(*row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{xml}</table:table>')
    assert ep.read(io.BytesIO(file.getvalue())) == ep.Counts([4, 7], origin=DAYS[0])


def test_a_superscript_is_no_digit():
    marked = CellRichText("15", TextBlock(InlineFont(vertAlign="superscript", b=True), "1"))
    with pytest.raises(ep.DataError, match="'15¹'.*row 3"):
        ep.read(workbook([["date", "cases"], [date(2024, 3, 1), 4], [date(2024, 3, 2), marked]]))


def test_merged_labels_are_repeated_and_merged_counts_are_not():
    rows = [[code, day.date(), k + code] for code in (10, 20) for k, day in enumerate(DAYS)]
    file = workbook([["region", "date", "cases"], *rows], ["A2:A4", "A5:A7", "C6:C7"])
    assert_array_equal(ep.read(file, by="region").to_frame().T, [[10, 11, 12], [20, 21, np.nan]])


@pytest.mark.parametrize("heading", ["{}", "W{:02}", "Week {}"])
def test_years_down_and_weeks_across(heading):
    values = np.random.default_rng(0).poisson(9, 105)
    years = [[*values[:53]], [*values[53:], np.nan]]  # 2021 has no week 53
    wide = pd.DataFrame(years, pd.Index([2020, 2021], name="Year"))
    wide.columns = [heading.format(week) for week in range(1, 54)]
    expected = ep.Counts(values, period=7, origin="2019-12-30")
    assert read("Mumps\n" + wide.to_csv()) == expected
    assert read(wide.T.rename_axis("week").to_csv()) == expected


def test_years_down_and_months_across():
    values = np.random.default_rng(0).poisson(9, (2, 12))
    wide = pd.DataFrame(values, pd.Index([2020, 2021], name="year"), calendar.month_abbr[1:])
    assert read(wide.to_csv()) == ep.Counts(values.ravel(), period=365.25 / 12, origin="2020-01-01")


def test_several_columns_as_by():
    rng, ages = np.random.default_rng(0), ["young", "old"]
    index = pd.MultiIndex.from_product(
        [DAYS, ["north", "south"], ages], names=["date", "region", "age"]
    )
    rows = pd.Series(rng.poisson(30, 12), index, name="cases").reset_index()
    panel = ep.read(rows, by=["region", "age"])
    assert list(panel) == ["north / young", "north / old", "south / young", "south / old"]
    assert_array_equal(panel.to_frame().to_numpy().ravel(), rows.cases)
    subtotals = rows.groupby(["date", "region"], as_index=False).cases.sum().assign(age="all")
    assert ep.read(pd.concat([rows, subtotals]), by=["region", "age"]) == panel


def test_a_dash_in_a_column_of_flags_is_zero():
    text = 'date,mumps,"mumps, flag" / 2024-03-01,2, / 2024-03-02,,- / 2024-03-03,,U'
    assert_array_equal(read(text).values, [2, 0, np.nan])


@pytest.mark.parametrize(
    ("name", "final", "filling"),
    [
        ("in_reporting_delay_period", "False", "True"),
        ("is_complete", "1", "0"),
        ("status", "final", "provisional"),
        ("comment", "", "Incomplete data"),
    ],
)
def test_counts_that_are_still_filling_are_left_out(name, final, filling):
    days, values = pd.date_range("2024-03-01", periods=5), [40, 38, 41, 39, 12]
    text = pd.DataFrame({"date": days, "cases": values, name: [final] * 4 + [filling]}).to_csv()
    assert read(text).values.tolist() == values[:4]
    assert read(text, by="columns").to_frame().to_dict("list") == {"cases": values[:4]}
    assert read(text, where={name: [final, filling]}).values.tolist() == values


@pytest.mark.parametrize("places", [2, 7])
@pytest.mark.parametrize("absent", [None, "zero"])
def test_weeks_dated_on_different_weekdays_are_refused(places, absent):
    rows = [
        (day + pd.Timedelta(days=int(k == 0)), f"r{k}", 5 + day.day % 3)
        for k in range(places)
        for day in pd.date_range("2024-01-07", periods=9, freq="7D")
    ]
    with pytest.raises(ep.DataError, match="another weekday"):
        ep.read(pd.DataFrame(rows, columns=["date", "region", "cases"]), by="region", absent=absent)


@pytest.mark.parametrize("share", [1, 3])
def test_the_largest_country_is_a_place(share):
    rng = np.random.default_rng(0)
    means = dict.fromkeys("abcdef", 150) | {"Brazil": 900 * share}
    panel = ep.Panel({name: ep.Counts(rng.poisson(mean, 20)) for name, mean in means.items()})
    assert panel.totals == ()


def test_new_case_is_the_column_of_new_cases():
    text = "submission_date,tot_cases,conf_cases,prob_cases,new_case / 2024-03-01,40,31,9,4"
    assert read(text).values.tolist() == [4]


def test_a_short_year_does_not_depend_on_today():
    years = [read(f"date,cases / 13/03/{year},4").origin.year for year in ("39", "40")]
    assert years == [2039, 1940]

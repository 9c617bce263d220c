"""The command line, as someone at a shell meets it."""

import inspect
import io
import os
import shlex
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

import epinb as ep
from epinb import cli
from epinb.workflows.flags import READING

INPUTS = Path(__file__).parent / "data" / "inputs"
VALUES = [3, 5, 4, 9, 7, 12, 10, 15, 11, 13, 9, 8, 9, 5, 6, 3]


@pytest.fixture
def cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{k}.03.2024;{place};{n}" for k, n in enumerate(VALUES, 1) for place in ("Bad Ems", "b")
    ]
    Path("cases.csv").write_text("\n".join(["<b>Title</b>", "Datum;Ort;Anzahl", *rows]))
    return ["analyze", "cases.csv", "--where", "ort=bad ems", "--serial-interval", "3", "1.5"]


def test_the_whole_job(cases, capsys, monkeypatch):
    calls, analyze = [], ep.analyze

    def watched(data, **options):
        calls.append((data, options, analyze(data, **options)))
        return calls[-1][-1]

    monkeypatch.setattr(ep, "analyze", watched)
    assert cli.main([*cases, "--horizon", "3", "--seed", "5"]) == 0
    ((data, options, expected),) = calls
    assert data == ep.Counts(VALUES, origin="2024-03-01")
    assert options.items() >= {"horizon": 3, "rng": 5, "kernel": ep.Gamma(mean=3, sd=1.5)}.items()
    out = capsys.readouterr().out
    assert out.count("<b>Title</b>") == 1
    assert str(expected).split("\n")[0] in out
    tables = {"now.csv", "transmission.csv", "forecast.csv"}
    assert set(os.listdir()) == {"cases.csv", "report.html", *tables}
    report = Path("report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Title" in report
    assert "cases.csv --where &#39;ort=bad ems&#39;" in report
    now = pd.read_csv("now.csv").iloc[0]
    assert (now["date"], now["trend"]) == ("2024-03-16", expected.now["trend"])
    assert now["R"] == pytest.approx(pd.read_csv("transmission.csv")["R"].iloc[-1])
    written = pd.read_csv("forecast.csv", index_col=0)
    assert written.index[0] == "2024-03-17"
    assert written.to_numpy() == pytest.approx(expected.forecast.to_frame().to_numpy())


def test_a_disease_gives_r_and_its_absence_names_the_flag(cases, capsys):
    assert cli.main([*cases[:4], "--disease", "flu"]) == 0
    assert "R, the number of cases" in capsys.readouterr().out
    assert "for influenza" in Path("report.html").read_text(encoding="utf-8")
    assert cli.main(cases[:4]) == 0
    assert "--disease" in capsys.readouterr().out
    assert pd.read_csv("now.csv")["R"].isna().all()


def test_the_remedy_in_an_error_can_be_pasted(cases, capsys):
    assert cli.main(cases[:2]) == 1
    remedies = [text.split(".")[0] for text in capsys.readouterr().err.split("pass ")[1:]]
    expected = [["--by", "Ort"], ["--where", "Ort=Bad Ems"], ["--count", "rows"]]
    assert list(map(shlex.split, remedies)) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "no file absent.csv"),
        ([f"{INPUTS}/ambiguous_dates.csv"], "--dayfirst or --no-dayfirst"),
        ([f"{INPUTS}/negative.csv"], "line 3"),
        ([f"{INPUTS}/clean.csv", "--count", "x"], "--count names"),
        ([f"{INPUTS}/clean.csv", "--start", "soon"], "--start must"),
        ([f"{INPUTS}/clean.csv", "--out", "cases.csv/a"], "--out"),
        (["--dataset", "flu"], "--dataset must be one of"),
        (["--disease", "gout"], "measles"),
        (["--time", "day"], "FILE"),
    ],
)
def test_an_error_is_one_message(cases, arguments, message, capsys):
    assert cli.main(["analyze", *arguments]) == 1
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert os.listdir() == ["cases.csv"]


@pytest.mark.parametrize("flags", ["--horizon 0", "--where x", "--serial-interval 3 nan"])
def test_a_wrong_flag(flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(["analyze", *flags.split()])
    assert f"argument {flags.split()[0]}" in capsys.readouterr().err


def test_the_input_is_never_overwritten(cases, capsys):
    os.link("cases.csv", "forecast.csv")
    assert cli.main(cases) == 1
    assert "is the input file" in capsys.readouterr().err


def test_a_failure_writes_nothing(cases, monkeypatch, capsys):
    def full(*arguments):
        raise OSError("No space left")

    files = {"report.html": lambda path: path.write_text("new"), "forecast.csv": full}
    monkeypatch.setattr(ep, "analyze", Mock(return_value=Mock(files=lambda source: files)))
    Path("report.html").write_text("old")
    assert cli.main(cases) == 1
    assert "No space left" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["cases.csv", "report.html"]
    assert Path("report.html").read_text() == "old"


def test_help_has_every_argument_of_read_and_loads_nothing_heavy():
    code = "import sys; sys.modules['numpy'] = None; from epinb.cli import main; main()"
    run = subprocess.run(
        [sys.executable, "-c", code, "analyze", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    for name in list(inspect.signature(ep.read).parameters)[1:]:
        assert f"--{name}" in run.stdout
        assert name in READING.split()


def test_a_change_is_shown_beside_the_forecast(tmp_path, capsys):
    flags = ["analyze", "--dataset", "smallpox_kosovo_1972", "--end", "35", "--out", str(tmp_path)]
    assert cli.main([*flags, "--change", "transmission=0.7", "--change-from", "36"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "If transmission falls by 30% from time 36, that would avert about" in said
    assert "as --disease or --serial-interval" in said
    assert "an assumption, not a prediction" in (tmp_path / "report.html").read_text("utf-8")
    scenario, plain = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("scenario", "forecast"))
    assert scenario["baseline_median"].equals(plain["median"])
    assert scenario["mean"].sum() < plain["mean"].sum()
    assert cli.main([*flags, "--change", "transmission=0.7", "--change-from", "3"]) == 1
    assert "--change-from is 3, outside the forecast" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["~nobody9/cases.csv"], "nobody9"),
        (["--dataset", "smallpox_kosovo_1972", "--horizon", "9" * 400], "over 300 digits"),
        (["--serial-interval", "1e300", "1e-300"], "same unit of time"),
    ],
)
def test_a_slip_is_not_called_a_failure_of_epinb(arguments, words, tmp_path, capsys):
    assert cli.main(["analyze", *arguments, "--out", str(tmp_path)]) == 1
    assert words in (said := capsys.readouterr().err)
    assert "itself" not in said


@pytest.fixture
def writing(cases, monkeypatch):
    """Run the command with an analysis that writes `text` to the report and to these tables."""

    def run(text, *tables):
        files = dict.fromkeys(["report.html", *tables], lambda path: path.write_text(text))
        monkeypatch.setattr(ep, "analyze", Mock(return_value=Mock(files=lambda source: files)))
        return cli.main([*cases, "--out", "out"])

    return run


def held():
    return {path.name: path.read_text()[:3] for path in Path("out").iterdir()}


def test_an_earlier_runs_table_is_removed(writing, capsys):
    assert writing("old", "now.csv", "hub.csv", "scenario.csv") == 0
    Path("out/notes.txt").write_text("own")
    assert writing("new", "now.csv") == 0
    assert held() == {"report.html": "new", "now.csv": "new", "notes.txt": "own"}
    assert "Removed an earlier run's scenario.csv, hub.csv" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["hub.csv", "nowcast.csv"])
def test_a_table_that_epinb_did_not_write_is_never_removed(writing, name, capsys):
    assert writing("old", "now.csv", "hub.csv") == 0
    Path("out", name).write_text("own")
    before = held()
    assert writing("new", "now.csv") == 1
    assert name in capsys.readouterr().err
    assert held() == before


@pytest.mark.parametrize("locked", ["report.html", "now.csv", "forecast.csv", "hub.csv"])
@pytest.mark.parametrize("failure", [PermissionError(13, "Access is denied"), KeyboardInterrupt()])
def test_a_move_that_fails_leaves_the_earlier_run(writing, locked, failure, monkeypatch, capsys):
    assert writing("old", "now.csv", "hub.csv") == 0
    before, replace = held(), os.replace

    def refusing(source, target):
        if locked in (Path(source).name, Path(target).name):
            raise failure
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    assert writing("new", "now.csv", "forecast.csv") != 0
    assert held() == before
    if isinstance(failure, OSError):
        assert f"{Path('out', locked)}: Access is denied" in capsys.readouterr().err


def test_a_private_file_stays_private_and_a_link_stays_a_link(writing):
    assert writing("old", "now.csv") == 0
    Path("out/report.html").chmod(0o600)
    Path("out/now.csv").rename("kept.csv").chmod(0o640)
    Path("out/now.csv").symlink_to("../kept.csv")
    assert writing("new", "now.csv") == 0
    assert Path("kept.csv").read_text() == "new"
    modes = [Path(name).stat().st_mode & 0o777 for name in ("out/report.html", "kept.csv")]
    assert modes == [0o600, 0o640]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_log_without_the_minus_sign_gets_a_hyphen(encoding, monkeypatch):
    log = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stderr", log)
    monkeypatch.setattr(ep, "read", Mock(side_effect=ValueError("Growth is −6.1% in Győr")))
    assert cli.main(["analyze", "cases.csv"]) == 1
    assert log.buffer.getvalue().strip().endswith(rb"Growth is -6.1% in Gy\u0151r")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--encoding cp1250", {"encoding": "cp1250"}),
        ("--by state", {"by": "state"}),
        ("--by state --by age", {"by": ["state", "age"]}),
    ],
)
def test_read_gets_only_what_was_given(flags, options, monkeypatch):
    monkeypatch.setattr(ep, "read", read := Mock(side_effect=ValueError))
    cli.main(["analyze", *flags.split(), "cases.csv"])
    read.assert_called_once_with("cases.csv", **options)


def test_a_default_run_does_without_the_slow_import_of_scipy_stats(tmp_path):
    code = "import sys; from epinb.cli import main; assert not main(['analyze', '--out', 'out'])"
    code += "; assert 'scipy.stats' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)

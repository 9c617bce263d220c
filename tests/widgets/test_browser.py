"""Real Chromium against JupyterLab and `epinb app` on loopback.

A server, a kernel and a page cost more than all that is done in them, so each program gets one
visit. The front page's `explorer.png` is left in pytest's temporary folder.
"""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import epinb as ep

CHROMIUM = shutil.which("chromium")
PATIENCE = 180_000  # ms; a first fit compiles, perhaps beside other tests

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")
expect.set_options(timeout=PATIENCE)


@contextmanager
def served(folder, *command):
    """Run a Jupyter program with settings of its own, and give it with its address."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    own = {f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    env = os.environ | own
    log = folder / "server.log"
    with log.open("w") as output:
        arguments = [sys.executable, *command, f"--port={port}", "--no-browser"]
        server = subprocess.Popen(arguments, cwd=folder, env=env, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not (found := re.search(rf"http://127.0.0.1:{port}\S*\s", log.read_text())):
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield psutil.Process(server.pid), found[0].strip()
    finally:
        server.terminate()
        server.wait(60)


@pytest.fixture
def page():
    """A page that can reach loopback alone, so the widgets must work offline."""
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[offline])
        page = browser.new_context(viewport={"width": 1300, "height": 1400}).new_page()
        page.set_default_timeout(PATIENCE)
        yield page
        browser.close()


def shows_an_estimate(page, explorer):
    """The estimate must outlast the browser's rounding of the sliders."""
    expect(explorer).to_contain_text("Estimates with standard errors")
    page.wait_for_timeout(1000)
    expect(explorer).to_contain_text("Estimates with standard errors")
    expect(page.locator(".epinb-error")).to_have_count(0)


def move_a_slider_and_fit(page, explorer):
    picture = explorer.locator("img.widget-image")
    shows_an_estimate(page, explorer)
    before = picture.get_attribute("src")
    slider = explorer.locator(".widget-slider", has_text="kappa").first
    handle = slider.locator(".noUi-handle")
    handle.hover()
    box = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] - 15, box["y"] + 5, steps=3)
    page.mouse.up()
    expect(explorer).to_contain_text("below the last fit")
    expect(picture).not_to_have_attribute("src", before)
    press(explorer, "Fit")
    shows_an_estimate(page, explorer)


def fits_a_phone(part):
    """At the width of a phone, `part` must not spill sideways."""
    measure = """box => {
        box.style.width = "374px";
        const sizes = [box.clientWidth, box.scrollWidth];
        box.style.width = "";
        return sizes;
    }"""
    width, content = part.evaluate(measure)
    assert width == 374
    assert content <= width + 1


def press(part, name):
    part.get_by_role("button", name=name, exact=True).first.click()


def choose(page, bench, path):
    with page.expect_file_chooser() as chooser:
        press(bench, "Upload")
    chooser.value.set_files(path)


def sars_file(path, days, padding=0):
    cases = ep.dataset("sars_hong_kong_2003").values[:days]
    table = pd.DataFrame({"date": pd.date_range("2003-02-15", periods=days), "cases": cases})
    path.write_text(table.to_csv(index=False) + (" " * 999 + "\n") * padding)
    return path


def upload_small_and_large(page, bench, folder):
    choose(page, bench, sars_file(folder / "<i>cases.csv", 50))
    expect(bench).to_contain_text("50 rows in <i>cases.csv")
    choose(page, bench, sars_file(folder / "<i>cases.csv", 55))  # the same file, changed
    expect(bench).to_contain_text("55 rows in <i>cases.csv")
    choose(page, bench, sars_file(folder / "large.csv", 60, padding=12_000))
    expect(bench).to_contain_text("in 60 days, 15 Feb")
    expect(bench.get_by_label("Keep rows", exact=True)).to_have_value("all rows")


def no_label_is_cut_off(bench):
    cut = """labels => labels.filter(label => label.scrollWidth > label.clientWidth)
        .map(label => label.textContent)"""
    assert bench.locator(".widget-label:visible").evaluate_all(cut) == []


def only_its_own_tab_sees_a_file(page, bench, address, folder):
    """A reload keeps the file and the settings, and nothing of them is stored or shared."""
    choose(page, bench, sars_file(folder / "private.csv", 50))
    expect(bench).to_contain_text("50 rows in private.csv")
    bench.get_by_label("Disease", exact=True).select_option("SARS")
    bench.get_by_text("More options", exact=True).click()
    expect(bench.get_by_text("No row means")).to_be_visible()
    no_label_is_cut_off(bench)
    expect(bench).to_contain_text("Lipsitch")
    page.reload()
    expect(bench).to_contain_text("50 rows in private.csv")
    expect(bench.get_by_label("Disease", exact=True)).to_have_value("SARS")
    stored = page.evaluate("JSON.stringify([sessionStorage, localStorage, document.cookie])")
    assert not re.search("private|SARS|2003-02", stored)
    other = page.context.new_page()
    other.goto(address)
    expect(other.locator(".epinb").first).to_contain_text("First choose data")
    assert "private.csv" not in other.content()
    other.close()


def test_the_workbench_as_the_app_serves_it(page, tmp_path):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with served(tmp_path, "-c", "from epinb.cli import main; main()", "app") as (server, address):
        page.goto(address)
        bench = page.locator(".epinb").first
        upload_small_and_large(page, bench, tmp_path)
        bench.get_by_label("Through", exact=True).fill("2003-03-31")
        expect(bench).to_contain_text("in 45 days, 15 Feb")
        bench.get_by_label("Disease", exact=True).select_option("SARS")
        press(bench, "Fit")
        press(bench, "Compare")
        expect(bench.get_by_role("link", name="Scenario")).to_be_visible()
        with page.expect_download() as download:
            bench.get_by_text("Download report").click()
        assert download.value.suggested_filename == "large-through-2003-03-31-report.html"
        assert "45 days from 2003-02-15" in Path(download.value.path()).read_text("utf-8")
        bench.get_by_label("Open", exact=True).select_option("constant R")
        move_a_slider_and_fit(page, bench.locator(".epinb", has_text="Parameters").last)
        fits_a_phone(bench)

        bench.get_by_label("Example", exact=True).select_option("measles_german_states_2005")
        bench.get_by_label("As of", exact=True).fill("2006-03-19")
        expect(bench).to_contain_text("16 places over 63 weeks")
        press(bench, "Fit")
        places = bench.locator(".epinb-sortable tbody td:first-child")
        for first in "Baden-Wuerttemberg", "Thuringia":
            bench.locator(".epinb-sortable button").first.click()
            expect(places.first).to_have_text(first)
        bench.get_by_label("Place", exact=True).select_option("Bavaria")
        expect(bench).to_contain_text("Report and models")
        fits_a_phone(bench)

        no_label_is_cut_off(bench)

        (kernel,) = server.children()
        only_its_own_tab_sees_a_file(page, bench, address, tmp_path)
        kernels = server.children()
        assert kernel in kernels
        assert (
            len(kernels) == 2
        )  # this tab's and the other's: the one begun by the reload has ended

        notice = page.get_by_role("alert")
        expect(notice).to_be_hidden()
        server.suspend()
        try:
            bench.get_by_label("Disease", exact=True).select_option("mumps")
            expect(notice).to_contain_text("Your last change may not have arrived")
            expect(bench).to_be_hidden()
        finally:
            server.resume()
        expect(notice).to_be_hidden()
        kernel.kill()
        expect(notice).to_contain_text("session has ended")
        assert bench.get_by_label("Disease", exact=True).evaluate("list => list.inert")
    home = address.partition("?")[0]
    assert [url for url in asked if not url.startswith((home, "data:", "blob:"))] == []


EXPLORED = [
    'ep.Hawkes(kernel=ep.Gamma(mean=8.4, sd=3.8)).fit(ep.dataset("sars_hong_kong_2003")[:40])',
    'ep.Renewal(ep.serial_interval("SARS")).fit(ep.dataset("sars_hong_kong_2003")[:60])',
    'ep.Compartments({"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}, initial={"I": 10})',
    'ep.dataset("hus_germany_2011")',
    '"em"',
    "",
]


@pytest.fixture
def explorers(page, tmp_path, monkeypatch):
    """What JupyterLab shows for each of `EXPLORED`."""
    monkeypatch.setenv("PYTHONHASHSEED", "24")  # it sets the order in which traits are sent
    settings = {
        "ServerApp": {"ip": "127.0.0.1", "allow_root": True},
        "IdentityProvider": {"token": (token := secrets.token_hex())},
        "LabApp": {
            "expose_app_in_browser": True,
            "news_url": None,
            "extension_manager": "readonly",
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        },
    }
    start = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    codes = ["import epinb as ep", *(f"ep.explore({thing})" for thing in EXPLORED)]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, codes)))
    notebook.metadata.kernelspec = {"name": "own", "display_name": "own"}
    tracker = "CONFIG/lab/user-settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings"
    for name, content in {
        "lab.json": settings,
        "DATA/kernels/own/kernel.json": {"display_name": "own", "argv": start},
        tracker: {"windowingMode": "none"},  # keep the cells that are out of sight in the page
        "explorers.ipynb": notebook,
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(json.dumps(content))
    with served(tmp_path, "-m", "jupyterlab", "--config=lab.json") as (_, address):
        page.goto(f"{address.partition('/lab')[0]}/lab/tree/explorers.ipynb?token={token}")
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.evaluate("jupyterapp.shell.collapseLeft()")
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        yield [page.locator(".jp-OutputArea-output > .epinb").nth(k) for k in range(len(EXPLORED))]


def the_browser_never_moves_a_value(page, explorer):
    row = explorer.locator(".widget-slider", has=page.get_by_text("mean", exact=True)).locator("..")
    mean, fix = row.locator("input[type=text]"), row.locator("input[type=checkbox]")
    fix.uncheck()
    press(explorer, "Fit")
    expect(explorer).to_contain_text("mean = 0.6216 ±")
    shows_an_estimate(page, explorer)
    expect(mean).to_have_value("0.6216")
    press(explorer, "Reset")
    expect(fix).to_be_checked()
    shows_an_estimate(page, explorer)
    expect(mean).to_have_value("8.4")
    mean.fill("7")
    mean.press("Enter")
    press(explorer, "Fit")
    expect(explorer).to_contain_text("ep.Hawkes(kernel=ep.Gamma(mean=7, sd=3.8))")
    shows_an_estimate(page, explorer)
    expect(mean).to_have_value("7")


def rewrite_a_transition(editor):
    line = editor.locator(".epinb-line").nth(2)
    for text, shown in ("I ->: gamma*I^2", r"Write a power as \*\*"), ("I ->: gamma*I", r"^\W*$"):
        line.locator("input").fill(text)
        line.locator("input").press("Enter")
        expect(line).to_have_text(re.compile(shown))
    expect(editor).to_contain_text("R0 = 1.25.")
    expect(editor.locator("math mtr")).to_have_count(3)


def test_the_explorers_in_jupyterlab(page, explorers, tmp_path):
    hawkes, renewal, editor, reports, lesson, bench = explorers
    move_a_slider_and_fit(page, hawkes)
    hawkes.screenshot(path=tmp_path / "explorer.png")
    the_browser_never_moves_a_value(page, hawkes)
    expect(renewal).to_contain_text("R at the end")
    rewrite_a_transition(editor)

    expect(reports).to_contain_text("Reported by 2011-05-26")
    reports.locator(".noUi-handle").press("ArrowRight")
    expect(reports).to_contain_text("Reported by 2011-05-27")

    lesson.locator(".noUi-handle").press("ArrowRight")
    expect(lesson).to_contain_text("Iteration 1 on")
    press(lesson, "Reset")
    expect(lesson).to_contain_text("Iteration 0 on")

    upload_small_and_large(page, bench, tmp_path)
    for explorer in explorers:
        fits_a_phone(explorer)

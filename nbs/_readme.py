"""Refresh the README: its headline figures, and with `--picture` its picture of the report.

A headline figure is a link such as `[91%][coverage]`. The link's definition names a notebook, and
its title a cell of a table that is saved there: the row's labels and the column, between bars.
"""

import json
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
FIGURE = re.compile(r"\[(?P<shown>[\d.]+%?)\]\[(?P<name>[\w-]+)\]")
DEFINITION = re.compile(r'(?m)^\[([\w-]+)\]: (\S+\.ipynb) "(.+)"$')


def table_cells(html: str) -> Iterator[tuple[str, str]]:
    """The address and the text of each cell of a table that pandas wrote."""
    table = ElementTree.fromstring(
        html[html.index("<table") : html.rindex("</table>")] + "</table>"
    )
    columns = [head.text or "" for head in table.findall("thead/tr[1]/th")]
    labels: list[str] = []
    for row in table.findall("tbody/tr"):
        own = [head.text or "" for head in row.findall("th")]
        labels = labels[: -len(own)] + own  # an outer label stands only in the first of its rows
        for column, cell in zip(reversed(columns), reversed(row.findall("td")), strict=False):
            yield " | ".join([*labels, column]), cell.text or ""


def saved(notebook: Path, address: str) -> float:
    """The number at `address` in the first saved table of `notebook` that has it."""
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    pages = ["".join(output.get("text/html", "")) for output in outputs]
    tables = [table_cells(page) for page in pages if "<table" in page]
    matches = [text for table in tables for at, text in table if at == address]
    if not matches:
        raise LookupError(f"{notebook.name} has no saved cell at {address!r}.")
    return float(matches[0])


def refreshed(readme: str, root: Path = ROOT) -> str:
    """`readme` with each figure as its notebook has it, to as many decimals as before."""
    sources = {name: (root / path, address) for name, path, address in DEFINITION.findall(readme)}

    def current(figure: re.Match[str]) -> str:
        decimals = len(figure["shown"].removesuffix("%").partition(".")[2])
        style = "%" if figure["shown"].endswith("%") else "f"
        return f"[{saved(*sources[figure['name']]):.{decimals}{style}}][{figure['name']}]"

    return FIGURE.sub(current, readme)


def photograph_report(picture: Path) -> None:
    """Save the report that `make run` writes, down to its first chart, as Chromium shows it."""
    from PIL import Image
    from playwright.sync_api import sync_playwright

    from epinb.cli import main

    options = "--dataset measles_germany_2005 --end 2006-04-03 --disease measles"
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        main(["analyze", *options.split(), "--out", folder])
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 900, "height": 1600})
        page.goto(Path(folder, "report.html").as_uri())
        bottom = page.locator("img").first.evaluate("chart => chart.getBoundingClientRect().bottom")
        page.screenshot(path=picture, clip={"x": 0, "y": 0, "width": 900, "height": bottom})
    Image.open(picture).convert("RGB").quantize(256).save(picture, optimize=True)


if __name__ == "__main__":
    readme = ROOT / "README.md"
    readme.write_text(refreshed(readme.read_text("utf-8")), "utf-8")
    if "--picture" in sys.argv:
        photograph_report(ROOT / "nbs" / "images" / "report.png")

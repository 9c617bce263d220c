"""The README's headline figures are those that the notebooks measured."""

import json
import re

import pandas as pd
import pytest
from _readme import DEFINITION, FIGURE, ROOT, refreshed

README = (ROOT / "README.md").read_text("utf-8")


def test_the_figures_are_those_of_the_saved_notebooks():
    assert refreshed(README) == README, "Run `make readme`, or `python nbs/_readme.py`."


def test_every_number_among_the_results_is_checked_and_stands_once():
    table = README[README.index("| Task | Result |") :].partition("\n\n")[0]
    results = " ".join(row.split("|")[2] for row in table.splitlines())
    assert re.findall(r"(?<![\w-])\d[\d.]*", FIGURE.sub("", results)) == []
    used = [figure["name"] for figure in FIGURE.finditer(README)]
    assert used
    assert sorted(used) == sorted(name for name, *_ in DEFINITION.findall(README))


def test_the_picture_exists():
    (picture,) = re.findall(r'<img src="([^"]+)"', README)
    assert (ROOT / picture).is_file()


def test_a_stale_figure_is_replaced_and_a_lost_one_is_an_error(tmp_path):
    rows = pd.MultiIndex.from_product([["flu", "mumps"], ["ours", "rival"]], names=["data", "by"])
    table = pd.DataFrame({"score": [1, 2, 3, 4.26], "coverage": [0.5, 0.6, 0.876, 0.8]}, rows)
    cell = {"outputs": [{"data": {"text/html": table._repr_html_()}}]}
    (tmp_path / "study.ipynb").write_text(json.dumps({"cells": [cell]}))
    links = '\n[a]: study.ipynb "mumps | rival | score"\n[b]: study.ipynb "mumps | ours | coverage"'
    assert refreshed("[9.9][a] [1%][b]" + links, tmp_path) == "[4.3][a] [88%][b]" + links
    with pytest.raises(LookupError, match="no saved cell"):
        refreshed("[9.9][a]" + links.replace("rival", "gone"), tmp_path)

"""Exploring compartments of one's own, without a browser."""

import math
import re

import pytest
from driving import pages, pasted, words
from numpy.testing import assert_allclose

import epinb as ep

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning", "ignore::epinb.DataWarning")

MOVES = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}
OWN = ep.Compartments(MOVES, N=1000, initial={"I": 10}, beta=0.6, gamma=0.2)


def write(editor, position, text):
    editor._lines.children[position].field.value = text


def slips(editor):
    return {
        k: text for k, line in enumerate(editor._lines.children) if (text := words(line).strip())
    }


def test_the_editor_carries_a_new_line_to_the_sliders_the_equations_and_r0():
    editor = ep.explore(OWN)
    first = editor._image.value
    assert "R0 = 3." in words(editor)
    write(editor, -1, "I ->: lambda*I")
    editor._controls.by_name["lambda"].field.value = "0.1"
    assert "R0 = 2." in words(editor)  # 0.6 / (0.2 + 0.1)
    assert "lambda" in editor._equations.value
    assert pasted(words(editor._code).strip())["model"] == editor.model
    write(editor, 2, "")
    assert (editor.model, len(editor._lines.children)) == (OWN, 3)
    write(editor, 0, "U -> V: k*U")
    write(editor, 1, "")
    assert editor.model.table.compartments == ("U", "V")
    assert not editor._status.value
    editor._back.click()
    assert (editor.model, editor._image.value) == (OWN, first)


SLIPS = {
    "I -> R gamma*I": "a colon",
    "I R: gamma*I": "one arrow",
    "I -> R: gamma*I^2": "Write a power as",
    "I -> R: gamma*J": "unknown name J",
    "I -> R: gammaI": "Did you mean gamma*I?",
    "I -> s: gamma*I": "differs only in case",
    "S -> I: beta*S": "given twice",
    "I -> R: print('<b>')": "cannot be read as arithmetic",
    "I -> R: gamma*(1 - t/9)*I": "turns negative",
}


def test_the_editor_shows_a_slip_beside_its_line():
    editor = ep.explore(OWN)
    for text, complaint in SLIPS.items():
        write(editor, 1, text)
        assert list(slips(editor)) == [1], text
        assert complaint in slips(editor)[1]
        assert "<b>" not in pages(editor)
        assert "epinb-stale" in editor._image._dom_classes
        write(editor, 1, "I -> R: gamma*I")
        assert (slips(editor), editor.model) == ({}, OWN)
        assert "epinb-stale" not in editor._image._dom_classes


@pytest.mark.parametrize("rate", ["beta*SI/N", "betaS*I/N", "beta*S*I/n", "bta*S*I/N", "S*I/N"])
def test_correcting_a_slip_keeps_what_was_typed(rate):
    editor = ep.explore(OWN)
    editor._controls.by_name["beta"].field.value = "0.77"
    write(editor, 0, f"S -> I: {rate}")
    if rate.startswith("beta"):
        assert "Did you mean" in slips(editor)[0]
        assert "None" not in slips(editor)[0]
    write(editor, 0, "S -> I: beta*S*I/N")
    assert editor.model == OWN.replace(beta=0.77)


def test_renaming_a_compartment_keeps_the_initial_cases():
    editor = ep.explore(OWN.replace(initial={"I": 25}))
    write(editor, 0, "S -> Y: beta*S*Y/N")
    write(editor, 1, "Y -> R: gamma*Y")
    assert editor.model.initial == {"Y": 25}


def test_a_name_that_looks_like_a_slip_can_be_kept():
    editor = ep.explore(ep.Compartments)
    for position, text in (1, "I -> R: gamma*Q"), (2, "R -> s: omega*R"):
        write(editor, position, text)
        assert "press “Keep as typed”" in slips(editor)[position]
        editor._lines.children[position].offer.children[0].click()
        assert "as typed" not in words(editor)
    assert "Q" in editor._controls.by_name
    assert "s" in editor.model.table.compartments


def test_a_model_without_contagion_says_so_in_the_editor_and_in_python():
    editor = ep.explore(OWN)
    write(editor, 0, "S -> I: beta*S")
    assert "Nothing is contagious" in words(editor)
    assert "Nothing is contagious" in editor.model._repr_html_()
    with pytest.warns(ep.FitWarning, match="Nothing is contagious"):
        editor.model.solve(5)
    with pytest.warns(ep.FitWarning, match="Nothing is contagious"):
        run = editor.model.simulate(5, rng=1)
    assert "Nothing is contagious" in editor.model.replace(beta=None).fit(run).notes[0]


def test_the_peak_does_not_depend_on_the_window():
    editor, peaks = ep.explore(OWN), set()
    for end in 30, 100, 20_000:
        editor._end.value = end
        peaks.add(re.search(r"peaks at time (\S+), with (\d+)", words(editor)).groups())
    ((_, height),) = peaks
    threshold = 1000 / 3  # at the peak of SIR, S is N / R0
    assert int(height) == round(1000 - threshold * (1 + math.log(990 / threshold)))
    editor._end.value = 5
    assert "no peak before the end" in words(editor)


def test_own_compartments_and_changing_rates_open_as_models_and_as_fits():
    other = ep.Compartments({"A -> B": "k*A*B/N", "B -> C": "m*B"}, N=300, initial={"B": 5})
    run = other.replace(k=0.6, m=0.2).simulate(30, rng=1)
    for fit in other.fit(run), OWN.replace(beta=None).fit(ep.dataset("sars_hong_kong_2003")[:30]):
        explorer = ep.explore(fit)
        assert not explorer._status.value
        assert_allclose(pasted(explorer.code)["fit"].params, fit.params)
    with pytest.raises(ValueError, match="Fit your own"):
        ep.explore(run)
    for beta in ep.Piecewise([20]), ep.Seasonal(period=50):
        assert not ep.explore(ep.SIR(beta=beta))._status.value

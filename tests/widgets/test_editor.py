"""Exploring compartments of one's own, without a browser."""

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

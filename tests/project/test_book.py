"""The book reads well without a kernel: links lead somewhere, and saved outputs are clean."""

import json
import re
from functools import cache
from inspect import get_annotations
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

import _site as site
from _reference import results

import epinb

ROOT = Path(__file__).parents[2]
NBS = ROOT / "nbs"
NOTEBOOKS = sorted(p for p in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
MACHINE_PATH = re.compile(r"(?<![\w.])/(?:home|Users|root|tmp|work|var/folders)/\w|site-packages/")


@cache
def cells(path):
    return json.loads(path.read_text("utf-8"))["cells"]


def outputs(path):
    return [output for cell in cells(path) for output in cell.get("outputs", [])]


def markdown(path):
    """The prose of a file, with any Markdown that its cells have written."""
    if path.suffix == ".md":
        return path.read_text("utf-8")
    parts = [cell["source"] for cell in cells(path) if cell["cell_type"] == "markdown"]
    parts += [output.get("data", {}).get("text/markdown", "") for output in outputs(path)]
    return "\n\n".join(map("".join, parts))


def anchors(path):
    text = markdown(path)
    headings = re.findall(r"(?m)^#+ (.+)$", text)
    slugs = {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
    return slugs | set(re.findall(r'id="([^"]+)"', text))


def broken_links(path):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`|\$\$.*?\$\$|\$[^$\n]*\$", "", markdown(path))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose):
        name, _, anchor = unquote(link).partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (
            anchor and anchor.lower() not in map(str.lower, anchors(target))
        ):
            yield link
        elif path.suffix == ".ipynb" and not target.resolve().is_relative_to(NBS.resolve()):
            yield f"{link}, which is not in the site"


def faults(path):
    """What is wrong with a notebook as it is saved."""
    if not re.fullmatch(r"# [^\n]+\n+> .+(\n>.+)*\s*", "".join(cells(path)[0]["source"])):
        yield "the first cell must hold a title and a summary, and nothing else"
    texts = [cell["source"] for cell in cells(path)]
    for output in outputs(path):
        if output["output_type"] == "error":
            yield f"a saved {output['ename']}"
        data = output.get("data", {})
        texts += [output.get("text", ""), *(v for k, v in data.items() if k.startswith("text/"))]
    yield from (f"a path: {m[0]}" for text in texts if (m := MACHINE_PATH.search("".join(text))))


def by_file(check, paths):
    return {str(path.relative_to(ROOT)): found for path in paths if (found := list(check(path)))}


def test_relative_links_resolve():
    assert by_file(broken_links, [ROOT / "README.md", *NOTEBOOKS]) == {}


def test_saved_notebooks_hold_no_error_and_no_machine_path():
    assert by_file(faults, NOTEBOOKS) == {}


def test_every_notebook_shows_a_result():
    bare = {p.relative_to(NBS).as_posix() for p in NOTEBOOKS if not outputs(p)}
    assert {name for name in bare if not name.endswith("/index.ipynb")} == {
        "app.ipynb",
        "scope.ipynb",
    }


def test_the_checks_find_planted_faults(tmp_path):
    page = tmp_path / "page.ipynb"
    prose = "# Title\n\nNo summary. [a](gone.ipynb) [b](#nowhere) [c](https://x.org) `[d](code)`"
    saved = [
        {"output_type": "error", "ename": "KeyError"},
        {"output_type": "stream", "text": ["/home/me/x.py:1: UserWarning"]},
    ]
    planted = [
        {"cell_type": "markdown", "source": prose},
        {"cell_type": "code", "source": "", "outputs": saved},
    ]
    page.write_text(json.dumps({"cells": planted}))
    assert list(broken_links(page)) == ["gone.ipynb", "#nowhere"]
    assert list(faults(page))[1:] == ["a saved KeyError", "a path: /home/m"]


def test_every_public_name_is_in_the_reference():
    missing = {f"epinb.{name}" for name in epinb.__all__} - anchors(NBS / "reference.ipynb")
    assert not missing, "Run `make book NB=nbs/reference.ipynb`."


def test_each_chapter_of_the_course_leads_to_the_next():
    chapters = site.listed("index.ipynb")
    assert sorted(chapters) == site.pages("course/*.ipynb")
    for chapter, following in pairwise(chapters):
        ending = markdown(NBS / chapter).partition("**Next:**")[2]
        assert f"]({Path(following).name})" in ending, chapter


def test_the_glossary_names_only_what_the_code_has():
    kinds = {kind.__name__: kind for kind in results()} | {
        name: getattr(epinb, name) for name in epinb.__all__
    }
    named = re.findall(r"`([A-Z]\w+)\.(\w+)`", markdown(NBS / "glossary.ipynb"))
    assert ("Hawkes", "kappa") in named

    def members(kind):
        return {*dir(kind), *(name for base in kind.__mro__ for name in get_annotations(base))}

    assert [(kind, name) for kind, name in named if name not in members(kinds[kind])] == []


def test_the_course_and_the_tutorials_use_only_public_names():
    for path in [NBS / "index.ipynb", *NBS.glob("course/*.ipynb"), *NBS.glob("tutorials/*.ipynb")]:
        code = "\n".join("".join(c["source"]) for c in cells(path) if c["cell_type"] == "code")
        assert not re.search(r"(from|import) epinb\.|\._[a-z]", code), path.name
        assert set(re.findall(r"\bep\.(\w+)", code)) <= set(epinb.__all__), path.name


def test_the_sidebar_holds_every_notebook_but_the_app_once():
    listed = re.findall(r'"([^"]+\.ipynb)"', json.dumps(site.sidebar()))
    expected = {path.relative_to(NBS).as_posix() for path in NOTEBOOKS} - {"app.ipynb"}
    assert sorted(listed) == sorted(expected)
    assert listed[0] == "index.ipynb"


def test_the_site_shows_exported_code_and_leaves_out_hidden_cells(tmp_path):
    site.stage(["api/parts/kernels/parametric.ipynb", "tutorials/growth.ipynb"], tmp_path)
    staged = "".join(
        "".join(c["source"]) for path in tmp_path.rglob("*.ipynb") for c in cells(path)
    )
    assert "title: Is my outbreak growing?" in staged
    assert "class Gamma" in staged
    assert "default_exp" not in staged
    assert "ep.explore" not in staged


def test_the_site_shows_a_warning_without_the_line_that_raised_it(tmp_path):
    site.stage(["tutorials/reading_files.ipynb"], tmp_path)
    staged = outputs(tmp_path / "tutorials/reading_files.ipynb")
    lines = "".join("".join(o["text"]) for o in staged if o.get("name") == "stderr").splitlines()
    assert {line.partition(":")[0] for line in lines} == {"DataWarning"}

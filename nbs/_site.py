"""Build the site in _docs/ from the saved notebooks: nbdev prepares them, and Quarto renders them.

This stands in for `nbdev-docs`, which would hide the exported code that the prose explains, and
sort the sidebar by file name.
"""

import ast
import re
import shutil
import subprocess
from pathlib import Path

import yaml
from _reference import reference
from fastcore.nbio import read_nb, write_nb
from nbdev import processors

NBS = Path(__file__).parent
WARNING = re.compile(r"(?m)^<ipython-input-[\w-]+>:\d+: (\w+Warning: .*)\n(?:  .*\n?)?")


def pages(pattern="*.ipynb"):
    """The notebooks of the site, relative to nbs/."""
    paths = (path.relative_to(NBS).as_posix() for path in NBS.rglob(pattern))
    return sorted(p for p in paths if p != "app.ipynb" and not re.search(r"(^|/)[._]", p))


def source(page):
    return "\n".join(cell.source for cell in read_nb(NBS / page).cells)


def listed(page):
    """The pages that open the rows of the tables in `page`, in order."""
    folder = page.removesuffix("index.ipynb")
    return [folder + link for link in re.findall(r"(?m)^\| \[.*?\]\((\S+\.ipynb)\)", source(page))]


def chapter(overview):
    """A folder, in the reading order that its overview gives."""
    contents = [
        chapter(page) if page.endswith("/index.ipynb") else page for page in listed(overview)
    ]
    title = source(overview).split("\n")[0].lstrip("# ")
    return {"section": title, "href": overview, "contents": contents}


def sidebar():
    """Every page once, in reading order."""
    return [
        {"href": "index.ipynb", "text": "Start here"},
        {"section": "The course", "contents": listed("index.ipynb")},
        chapter("tutorials/index.ipynb"),
        chapter("papers/index.ipynb"),
        "glossary.ipynb",
        "scope.ipynb",
        "reference.ipynb",
        chapter("api/index.ipynb"),
        {"section": "Speed", "contents": sorted(pages("benchmark*.ipynb"), key=len)},
        "contributing.ipynb",
    ]


def is_import(node):
    if isinstance(node, ast.If):
        return all(map(is_import, node.body))
    return isinstance(node, ast.Import | ast.ImportFrom)


def show_source(cell):
    """Set exported cells apart from the examples, and fold away cells that only import."""
    if cell.cell_type != "code" or cell.source is None:
        return
    statements = cell.parsed_() or []
    if "default_exp" in cell.directives_:
        cell.source = None
    elif statements and all(map(is_import, statements)):
        cell.source = f"#| code-fold: true\n#| code-summary: Imports\n{cell.source}"
    elif "export" in cell.directives_:
        cell.source = f"#| code-fold: show\n#| code-summary: Source\n{cell.source}"


def plain_warnings(cell: dict) -> None:
    """Show a warning as its class and message, without the line of the cell that raised it."""
    for output in cell.get("outputs", []):
        if output.get("name") == "stderr":
            output["text"] = WARNING.sub(r"\1\n", "".join(output["text"]))


class Book(processors.FilterDefaults):
    """nbdev's processors, without those that run cells or hide the source."""

    def base_procs(self):
        return [
            processors.FrontmatterProc,
            processors.populate_language,
            processors.strip_ansi,
            processors.hide_,
            show_source,
            plain_warnings,
        ]


def stage(chosen, folder):
    """Write a Quarto project of the `chosen` pages in `folder`."""
    shutil.rmtree(folder, ignore_errors=True)
    for page in chosen:
        nb = read_nb(NBS / page)
        if page == "reference.ipynb":  # as the package stands now, not as last saved
            nb.cells[-1].outputs[0]["data"]["text/markdown"] = reference()
        Book()(nb)
        (folder / page).parent.mkdir(parents=True, exist_ok=True)
        write_nb(nb, folder / page)
    for name in "_quarto.yml", "styles.css":
        shutil.copy(NBS / name, folder)
    shutil.copytree(NBS / "images", folder / "images")
    contents = {"website": {"sidebar": {"contents": sidebar()}}}
    (folder / "sidebar.yml").write_text(yaml.safe_dump(contents), "utf-8")


def keep_offline(site):
    """Remove jQuery and RequireJS, which Quarto fetches for any page with a table of results."""
    unused = re.compile(r"<script[^>]*(cdn\.jsdelivr\.net[^>]*>|>define\('jquery'.*?)</script>\n?")
    for page in site.rglob("*.html"):
        page.write_text(unused.sub("", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    staged, site = NBS.parent / "_proc", NBS.parent / "_docs"
    stage(pages(), staged)
    subprocess.run(["quarto", "render", "--no-execute"], cwd=staged, check=True)
    keep_offline(staged / "_docs")
    shutil.rmtree(site, ignore_errors=True)
    shutil.move(staged / "_docs", site)

import importlib
import inspect
import re

import pytest

from support import ROOT

PUBLIC_MODULES = [
    "agents",
    "contassort_bench",
    "contassort_env",
    *(
        f"contassort_env.{name}"
        for name in ("catalog", "estimation", "plotting", "sb3", "wrappers")
    ),
]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
# The recipes need other libraries, so test_recipes.py runs them.
RUN_HERE = [page for page in PAGES if page.name != "rl-recipes.md"]


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in RUN_HERE if blocks(page)], ids=lambda p: p.name)
def test_python_blocks_run_in_order(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    namespace = {"__name__": "page"}
    for block in blocks(page):
        exec(block, namespace)
    printed = capsys.readouterr().out
    for claimed in re.findall(r"# prints (.*)", "".join(blocks(page))):
        assert claimed in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / (name or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_every_public_name_has_a_docstring(name):
    module = importlib.import_module(name)
    for public in module.__all__:
        item = getattr(module, public)
        assert item.__doc__, public
        for attribute, member in vars(item).items() if inspect.isclass(item) else ():
            is_code = inspect.isroutine(member) or isinstance(member, property)
            if is_code and not attribute.startswith("_"):
                assert member.__doc__, f"{public}.{attribute}"

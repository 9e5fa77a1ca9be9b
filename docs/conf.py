"""The manual as a site: ``sphinx-build -W -c docs . site/html``, from the repository's root.

The root is the source folder, so that each relative link also works in the repository.
"""

from importlib import metadata

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "contassort"
author = copyright = "The contassort developers"
release = metadata.version(project)

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_external_toc",
    "sphinxcontrib.programoutput",
]
include_patterns = ["*.md", "docs/**", "notebooks/*.ipynb"]
external_toc_path = "docs/toc.yml"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks

# A class lists the members of its internal bases, and links to these for theirs.
DOCUMENTED_BASES = [
    *("Agent", "BatchAgent", "EpochAgent", "DUCB", "Market", "Instance"),
    *("Box", "Space", "Env", "VectorEnv", "VecEnv", "BaseException", "tuple"),
]
autodoc_default_options = {
    "inherited-members": ",".join(DOCUMENTED_BASES),
    "show-inheritance": True,
}
autodoc_member_order = "bysource"
autodoc_mock_imports = ["stable_baselines3"]  # so that the site needs no torch
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # the docstrings say more, and many types are internal
napoleon_use_ivar = True
napoleon_custom_sections = ["Action space", "Observation space", "Rewards", "Episode end", "Info"]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_copy_source = False
html_math_renderer = "mathml"


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves. Sphinx's default would fetch MathJax from the internet."""
    is_block = isinstance(node, nodes.math_block)
    formula = tex2mathml(node.astext(), as_block=is_block)
    writer.body.append(f'<div class="math">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def skip_internal_bases(
    app: Sphinx, name: str, kind: type, options: object, bases: list[type]
) -> None:
    """Name the nearest base that a reader can look up."""
    internal = ("agents", "contassort")
    bases[:] = [
        base
        for base in kind.__mro__[1:]
        if base.__name__ in DOCUMENTED_BASES or not base.__module__.startswith(internal)
    ][:1]


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-bases", skip_internal_bases)

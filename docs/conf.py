"""The manual as a site: sphinx-build -W docs build/site. It makes no outside request when it is viewed."""

import inspect
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import mis_dist as md

project, release, copyright = "mis_dist", md.__version__, "the mis_dist developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "literal"
# Types such as "array_like, shape (N, M)" are prose, and no cross-references.
napoleon_use_param, napoleon_use_rtype, napoleon_custom_sections = False, False, [("Attributes", "params_style")]
html_theme, html_title, html_math_renderer = "furo", f"mis_dist {release}", "mathml"
html_static_path, html_css_files, html_copy_source = ["_static"], ["site.css"], False
toc_object_entries = False

PLACES = {"mis_dist": md, **{f"mis_dist.{name}": getattr(md, name) for name in ("detectors", "estimators", "plot")}}
REFERENCE = Path(__file__).parent / "reference"


def heading(text):
    return f"{text}\n{'=' * len(text)}\n\n"


def page(place, name, value):
    text = heading(name) + f".. currentmodule:: {place}\n\n"
    if inspect.isclass(value):
        bases = "Warning, BaseException, tuple, NDArrayOperatorsMixin"
        return text + f".. autoclass:: {name}\n   :members:\n   :inherited-members: {bases}\n"
    return text + f".. autofunction:: {name}\n"


def contents(entries):
    return ".. toctree::\n   :maxdepth: 1\n\n" + "".join(f"   {entry}\n" for entry in entries)


def write_reference(app):
    """A page for each public name."""
    pages = {}
    for place, module in PLACES.items():
        names = [name for name in sorted(module.__all__, key=str.lower) if not name.startswith("_")]
        for name in names:
            pages[f"{place}.{name}"] = page(place, name, getattr(module, name))
        title = "Every public name" if module is md else place.partition(".")[2]
        pages[place] = f"{heading(title)}.. automodule:: {place}\n\n" + contents(f"{place}.{name}" for name in names)
    REFERENCE.mkdir(exist_ok=True)
    for old in REFERENCE.glob("*.rst"):
        old.unlink()
    for name, text in pages.items():
        (REFERENCE / f"{name}.rst").write_text(text)


def mathml(translator, node):
    """Browsers draw MathML themselves, so no script or font is fetched."""
    block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=block)
    translator.body.append(f'<div class="equation">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (mathml, None), (mathml, None))
    app.connect("builder-inited", write_reference)

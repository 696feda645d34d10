"""The manual as a site: sphinx-build -W docs build/site. It makes no outside request when it is viewed."""

import inspect
import re
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx import addnodes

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
ATTRIBUTES = "threshold", "mis"  # in a table's list these are attributes or arguments, and no functions
REFERENCE = Path(__file__).parent / "reference"


PUBLIC = {
    f"{place}.{name}": getattr(module, name)
    for place, module in PLACES.items()
    for name in sorted(module.__all__, key=str.lower)
    if not name.startswith("_")
}


def document_of(target):
    """Some file systems ignore letter case, so the page of MIS cannot be named as that of mis is."""
    return f"{target}-class" if target != target.lower() and target.lower() in PUBLIC else target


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
        own = [target for target in PUBLIC if target.rpartition(".")[0] == place]
        for target in own:
            pages[document_of(target)] = page(place, target.rpartition(".")[2], PUBLIC[target])
        title = "Every public name" if module is md else place.partition(".")[2]
        pages[place] = f"{heading(title)}.. automodule:: {place}\n\n" + contents(map(document_of, own))
    REFERENCE.mkdir(exist_ok=True)
    for old in REFERENCE.glob("*.rst"):
        old.unlink()
    for name, text in pages.items():
        (REFERENCE / f"{name}.rst").write_text(text)


def true_signature(app, what, name, value, options, signature, returned):
    """A method of a law is shown as a frozen law has it. On the class it also takes the law's parameters."""
    if what == "method" and hasattr(value, "__signature__"):
        frozen = list(inspect.signature(value.__wrapped__).parameters.values())[1:]
        return str(inspect.Signature([each.replace(annotation=each.empty) for each in frozen])), None
    return (re.sub(r", _\w+=\(\)", "", signature), returned) if signature else None  # a private field of Report


def target_of(text):
    """The public object that a piece of code starts with, as md.plot.qq, qq and qq(report) all do."""
    if (match := re.fullmatch(r"(?:md\.|mis_dist\.)?([\w.]+)(\(.*\))?", text, re.S)) is None:
        return None
    return next((target for place in PLACES if (target := f"{place}.{match[1]}") in PUBLIC), None)


def link_names(app, tree, document):
    """Makes each public name in code a link to its page, but for an argument of the page's own function."""
    own = {
        node.astext()
        for signature in tree.findall(addnodes.desc_parameterlist)
        for node in signature.findall(addnodes.desc_sig_name)
    }
    for node in list(tree.findall(nodes.literal)):
        target, text = target_of(node.astext()), node.astext()
        is_attribute = text in ATTRIBUTES and isinstance(node.parent.parent, nodes.entry) and len(node.parent) > 1
        if (
            target
            and text not in own
            and not is_attribute
            and not isinstance(node.parent, nodes.reference | nodes.title)
        ):
            address = app.builder.get_relative_uri(document, f"reference/{document_of(target)}")
            node.replace_self(nodes.reference("", "", node.deepcopy(), internal=True, refuri=address))


def mathml(translator, node):
    """Browsers draw MathML themselves, so no script or font is fetched."""
    block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=block)
    translator.body.append(f'<div class="equation">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (mathml, None), (mathml, None))
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-signature", true_signature)
    app.connect("doctree-resolved", link_names)

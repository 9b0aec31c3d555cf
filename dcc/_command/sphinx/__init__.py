"""A Sphinx extension that gives plain notebooks the look and the links of a book.

A notebook holds only what Jupyter and GitHub can show. This finds its prose and figures among the
outputs, its theorems among the block quotes, and its references in the running text.
"""

from __future__ import annotations

import gc
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

from dcc._command.sphinx import boxes, links, outputs


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension; `_config.yml` names it."""
    # At Python's default, a quarter of a build goes to seeking garbage among the pages' nodes.
    gc.set_threshold(50_000)
    app.add_node(links.Equation, html=(links.write_equation, None))
    app.add_transform(_ReadPlainForms)
    app.connect("doctree-read", outputs.show_figures_once, priority=100)
    app.connect("doctree-read", links.name_bibliography_entries)
    app.connect("doctree-resolved", outputs.lend_alt_text)
    return {"parallel_read_safe": True}


class _ReadPlainForms(SphinxTransform):
    default_priority = 200  # before Sphinx numbers figures and curls quotation marks

    def apply(self, **options: Any) -> None:
        page: nodes.document = self.document
        outputs.protect_users_text(page)
        outputs.lift_prose_and_figures(page)
        boxes.box_quotes(page)
        boxes.box_proofs(page)
        boxes.box_details(page)
        links.number_equations(page)
        links.name_targets(page, self.env)
        links.link_references(page, self.env.docname)

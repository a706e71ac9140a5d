"""What MkDocs needs in order to build pages that are written to be read in the repository.

Formulas are `math` code blocks, which GitHub renders. Here matplotlib draws them, so that the site
needs no script, no network and no maths font. LaTeX that it does not know fails the build.
Notebooks live outside docs/, and become pages with their stored outputs.
"""

import base64
import html
import io
import re
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter
from pymdownx.slugs import slugify

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
FORMULA = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def draw_formula(found):
    latex, figure, svg = " ".join(found[1].split()), Figure(), io.BytesIO()
    with rc_context({"mathtext.fontset": "cm"}):
        # matplotlib has no display mode, and would set fractions small.
        figure.text(0, 0, "$" + latex.replace(r"\frac", r"\dfrac") + "$", size=14)
        figure.savefig(svg, format="svg", bbox_inches="tight", pad_inches=0.04, transparent=True)
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return f'<div class="formula"><img alt="{html.escape(latex)}" src="{source}"></div>'


def on_config(config):
    # GitHub's rule for anchors, so that one link works in both places.
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")


def on_files(files, config):
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        text, resources = MarkdownExporter().from_filename(str(path), {"unique_key": path.stem})
        text = text.replace("](../docs/", "](../")
        text += f"\n\n[Download this notebook]({path.name})\n"
        pictures = resources["outputs"]
        contents = {f"{path.stem}.md": text, path.name: path.read_bytes(), **pictures}
        for name, content in contents.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"\.\./(notebooks/[\w-]+)\.ipynb", r"\1.md", markdown)
    return FORMULA.sub(draw_formula, markdown)

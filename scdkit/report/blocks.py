"""Tables and figures as HTML, through the macros in templates/blocks.html."""

import base64
import io
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from markupsafe import Markup

from scdkit.report.facts import cell_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PIXELS_AN_INCH = 96  # as CSS defines them
_MOST_ROWS = 500
_MOST_SVG_BYTES = 600_000


@cache
def _macros() -> Any:
    loader = jinja2.PackageLoader("scdkit.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template("blocks.html").module


def render(macro: str, *arguments: object) -> Markup:
    return Markup(getattr(_macros(), macro)(*arguments))


def table_html(table: pd.DataFrame, most_rows: int = _MOST_ROWS) -> Markup:
    shown = table.head(most_rows)
    if any(shown.index.names) or not pd.api.types.is_integer_dtype(shown.index):
        shown = shown.reset_index(names=[name or "" for name in shown.index.names], allow_duplicates=True)
    headings = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in shown.columns]
    numeric = [dtype.kind in "iuf" for dtype in shown.dtypes]
    rows = [[cell_text(cell) for cell in row] for row in shown.itertuples(index=False, name=None)]
    return render("table", headings, numeric, rows, len(table))


def svg_of(figure: "Figure") -> bytes:
    """The browser sets its text, so that it shows any script."""
    import matplotlib

    # A fixed salt and no date make the same figure give the same bytes.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "scdkit", "svg.image_inline": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        return _saved(figure, format="svg", metadata={"Date": None, "Creator": None})


def figure_html(figure: "Figure", description: str = "") -> Markup:
    """As SVG, or as a PNG if the figure is too detailed for that."""
    kind, image = "svg+xml", svg_of(figure)
    if len(image) > _MOST_SVG_BYTES:
        kind, image = "png", _saved(figure, format="png")
    description = description or figure.get_suptitle() or next((ax.get_title() for ax in figure.axes), "") or "Figure"
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    return render("figure", source, description, round(PIXELS_AN_INCH * figure.get_figwidth()))


def _saved(figure: "Figure", **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=130, bbox_inches=None if figure.get_layout_engine() else "tight", **options)
    return buffer.getvalue()

"""One self-contained HTML page from text, tables, figures and results."""

from collections.abc import Mapping, Sequence

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from scdkit.errors import OptionError
from scdkit.report.blocks import figure_html, render, table_html
from scdkit.report.result_page import result_sections
from scdkit.results.result import Result


def html_report(title: str, sections: Mapping[str, Sequence[str | pd.DataFrame | Figure | Result]]) -> str:
    """A page that needs no other file and no network. All text is escaped.

    Args:
        title: The page's heading.
        sections: Each section's heading and its items in order. A string is a paragraph, or is kept as laid out if it
            has several lines. A table shows its index unless that only counts rows, and is cut after 500 rows. A
            Result shows its whole report, diagnostics included.
    """
    rendered = {
        heading: [_item_html(item) for item in (items if isinstance(items, list | tuple) else [items])]
        for heading, items in sections.items()
    }
    return str(render("page", title, rendered))


def _item_html(item: object) -> Markup:
    match item:
        case str():
            return render("text", str(item))
        case pd.DataFrame():
            return table_html(item)
        case Figure():
            return figure_html(item)
        case Result():
            return render("subsections", result_sections(item))
    raise OptionError(f"A report holds text, DataFrames, matplotlib Figures and Results; got {type(item).__name__}.")

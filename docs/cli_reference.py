"""An MkDocs hook that writes the command line's own help into cli.md."""

from typer.main import get_command
from typer.testing import CliRunner

from scdkit.cli.main import build_app


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "cli.md":
        return markdown
    app = build_app()
    for name in get_command(app).commands:
        usage = CliRunner().invoke(app, [name, "--help"], prog_name="scdkit", catch_exceptions=False).output
        markdown += f"\n## scdkit {name}\n\n```text\n{usage}```\n"
    return markdown

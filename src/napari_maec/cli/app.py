"""The commands under one name, and their help."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from napari_maec import __version__
from napari_maec.cli.batch import batch
from napari_maec.cli.commands import correct, estimate, fit, spim
from napari_maec.cli.exits import exit_code_of
from napari_maec.cli.info import info
from napari_maec.cli.lidar import lidar
from napari_maec.cli.measure import measure
from napari_maec.cli.options import as_switches
from napari_maec.cli.simulate import simulate


class _Sectioned(TyperCommand):
    """Plain help in sections. Typer's own panels load a Markdown parser, which takes longer than all the rest."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                panel = getattr(parameter, "rich_help_panel", None)
                if parameter.param_type_name == "argument":  # without its Python type
                    record = (record[0].split()[0], record[1])
                sections.setdefault(panel or f"{parameter.param_type_name.capitalize()}s", []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for _command in (estimate, spim, correct, fit, batch, measure, simulate, info, lidar):
    app.command(cls=_Sectioned, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Measure and undo light attenuation in multiview microscopy and lidar."""
    if version:
        typer.echo(f"napari-maec {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(2)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no λ
    # Given the arguments, Typer does not expand wildcards on Windows, which `batch` needs whole.
    given = as_switches(sys.argv[1:] if arguments is None else arguments)
    return exit_code_of(lambda: typer.main.get_command(app).main(given, "napari-maec", standalone_mode=False))

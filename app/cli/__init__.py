"""The `tieline` command. Only the subcommand that is called is imported, which keeps start-up quick."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from app.cli.text import remark

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

COMMANDS = {
    "demo": ("demo", "Serve the 69-bus example on today's clock."),
    "serve": ("serve", "Serve the API and the dashboard, and plan every step."),
    "solve": ("solve", "Make one plan, or replay a downloaded run."),
    "simulate": ("simulate", "Run the closed loop, or back-test it on what happened."),
    "read": ("read", "Print a forecast file as it is understood."),
    "import": ("import_", "Turn a MATPOWER or pandapower file into a network document."),
    "study": ("study", "Repeat a published experiment, as a report with plots."),
    "key": ("key", "Create, list and revoke API keys."),
    "backup": ("backup", "Copy a live SQLite database."),
}
"""Each subcommand's module, which holds a function `command` or a Typer `group`, and its line in the help."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line. Returns 0 for a usable result, 1 for a failed run and 2 for bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id may not fit the terminal's encoding
    try:
        command = typer.main.get_command(_application(arguments))
        _unmark_switches(command)
        code = command.main(arguments, "tieline", standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits
        return FAILED
    except Exception as error:
        return _report(error)
    return code if isinstance(code, int) else 0


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(add_completion=False, context_settings={"help_option_names": ["--help", "-h"]})
    application.callback()(_top)
    called = next((argument for argument in arguments if not argument.startswith("-")), None)
    for name, (module_name, summary) in COMMANDS.items():
        if name != called:
            application.command(name, help=summary)(lambda: None)
        elif hasattr(module := import_module(f"{__name__}.{module_name}"), "group"):
            application.add_typer(module.group, name=name)
        else:
            application.command(name)(module.command)
    return application


def _unmark_switches(command: Any) -> None:
    """Keep the help from putting `<bool>` after a switch, as if it took a value."""
    for parameter in command.params:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _unmark_switches(subcommand)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tieline {version('tieline')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Economic dispatch for microgrids, campuses and distribution networks, solved area by area."""


def _report(error: Exception) -> int:
    """Say plainly what went wrong, and give the exit code. An error that nobody meant keeps its traceback."""
    if isinstance(error, typer.TyperException):
        context = getattr(error, "ctx", None)
        if message := _plain(error.format_message().replace("\n\t", " ")):
            remark(f"error: {message}" + (f"\nSee '{context.command_path} --help'." if context else ""))
        return error.exit_code

    from pydantic import ValidationError

    from dispatch.errors import InputError, TielineError

    if isinstance(error, ValidationError):
        for fault in error.errors():
            place = ".".join(map(str, fault["loc"])).replace("_", "-")
            remark(f"error: {place or error.title}: {_plain(fault['msg'])}")
        return BAD_INPUT
    if isinstance(error, TielineError | OSError | MemoryError):
        remark(f"error: {'out of memory' if isinstance(error, MemoryError) else error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    raise error


def _plain(message: str) -> str:
    """Return a message without the validator's own jargon."""
    return message.replace("Value error, ", "").replace("Input should", "must")

"""Parse the command line, and turn errors into exit codes.

Each command lives in the module of its name, imported only when it is used, so that `--help`
does not wait for JAX.
"""

import argparse
import contextlib
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import flockjax
from flockjax.cli.usage import figures, fitting, papers, plugins, running, tuning, viewing
from flockjax.errors import InputError, Notice, RunError, unknown
from flockjax.startup import lack_of_devices, prepare_process


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _commands() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="flockjax", description="Run thousands of flocking simulations at once.")
    parser.add_argument("--version", action="version", version=f"flockjax {flockjax.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, examples: str | None = None) -> _Parser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    for usage in (running, tuning, fitting, papers, figures, viewing, plugins):
        usage.declare(command)
    return parser, dict(commands.choices)


def command_names() -> list[str]:
    """The names of all commands."""
    return list(_commands()[1])


def _dispatch(words: list[str]) -> int:
    parser, commands = _commands()
    if words and words[0] in ("-sc", "--shell-completion"):  # How Hydra's scripts call back.
        words = ["run", *words]
    if not words or words[0].startswith("-"):
        parser.parse_args(words)
        parser.print_help()
        return 0
    if words[0] not in commands:
        raise unknown("command", words[0], commands)
    arguments = commands[words[0]].parse_intermixed_args(words[1:])
    module = importlib.import_module(f"flockjax.cli.{words[0].replace('-', '_')}")
    return module.main(arguments) or 0


@contextlib.contextmanager
def _plain_notices() -> Iterator[None]:
    usual, said = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if category is not Notice:
            usual(message, category, *rest, **named)
        elif str(message) not in said:  # A config or a file may be read several times.
            said.add(str(message))
            print(f"flockjax: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=Notice):
        warnings.showwarning = show
        yield


def main(words: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0, or 2 for bad input, 1 for a failure, 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show every character.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _plain_notices():
            return _dispatch(list(sys.argv[1:] if words is None else words))
    except (InputError, RunError) as error:
        print(f"flockjax: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("flockjax: Interrupted. The same command finishes what is left.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # As under `| head`. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (AssertionError, RuntimeError) as error:
        if (message := lack_of_devices(error)) is None:
            raise
        print(f"flockjax: {message}", file=sys.stderr)
        return 1


def script() -> int:
    """`main` as a process of its own, which may spare itself the collector's slowest passes."""
    prepare_process()
    gc.set_threshold(200_000)  # Importing the libraries makes a million objects and no garbage.
    try:
        return main()
    finally:
        gc.freeze()  # Or Python would walk them all again on exit.

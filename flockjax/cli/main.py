"""Parse the command line, and turn errors into exit codes.

Each command lives in the module of its name, imported only when it is used, so that `--help`
does not wait for JAX.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import flockjax
from flockjax.errors import InputError, RunError, unknown

_RUN_EXAMPLES = """examples:
  flockjax run experiment=vicsek_transition
  flockjax run model=cucker_smale scheduler=subgroups scheduler.groups=1,5,10 seeds=200
  flockjax run 'model.noise=linspace(0,5,21)' agents=50,100 out=noise.zarr
  flockjax run agents=1000 seeds=10000 dry_run=true

`flockjax list` shows the names and keys, and `flockjax run --cfg job` the whole config."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _config_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of the commands that compose a config."""
    add = parser.add_argument
    add("overrides", nargs="*", metavar="key=value", help="settings; several values make a sweep")
    add("-m", "--multirun", action="store_true", help="accepted as in Hydra; sweeps need no flag")
    add("-cd", "--config-dir", metavar="DIR", help="a folder with your own experiment files")
    add("--from", dest="source", metavar="STORE", help="start from the config of a store")
    add("-c", "--cfg", choices=("job", "hydra", "all"), help="print the config and stop")
    add("--resolve", action="store_true", help="accepted as in Hydra; --cfg always resolves")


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

    run = command("run", "run an experiment or a sweep into a zarr store", _RUN_EXAMPLES)
    _config_arguments(run)
    run.add_argument("--dry-run", action="store_true", help="the same as dry_run=true")
    run.add_argument(
        "-sc", "--shell-completion", action="store_true", help="tab completion: -sc install=bash"
    )

    info = command("info", "describe a store")
    info.add_argument("store", metavar="STORE")
    info.add_argument("--config", action="store_true", help="print only its config, as YAML")

    listing = command("list", "list the models, schedulers, metrics and other options")
    listing.add_argument("name", nargs="?", help="a group or an option, to see its keys")
    listing.add_argument("--json", action="store_true", help="print everything as JSON")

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


def main(words: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0, or 2 for bad input, 1 for a failure, 130 for Ctrl-C."""
    try:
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

"""The arguments of `run`, `info`, `list` and `doctor`."""

from flockjax.cli.usage import NewCommand, config_arguments

_RUN_EXAMPLES = """examples:
  flockjax run experiment=vicsek_transition
  flockjax run model=cucker_smale scheduler=subgroups scheduler.groups=1,5,10 seeds=200
  flockjax run 'model.noise=linspace(0,5,21)' agents=50,100 out=noise.zarr
  flockjax run agents=1000 seeds=10000 dry_run=true

`flockjax list` shows the names and keys, and `flockjax run --cfg job` the whole config."""


def declare(command: NewCommand) -> None:
    run = command("run", "run an experiment or a sweep into a zarr store", _RUN_EXAMPLES)
    config_arguments(run)
    run.add_argument("--dry-run", action="store_true", help="the same as dry_run=true")
    run.add_argument(
        "-sc", "--shell-completion", action="store_true", help="tab completion: -sc install=bash"
    )

    info = command("info", "describe a store, or a file of tracks")
    info.add_argument("store", metavar="STORE|FILE")
    info.add_argument(
        "more", nargs="*", metavar="tracks.KEY=VALUE", help="how to read tracks; or more files"
    )
    info.add_argument("--config", action="store_true", help="print only its config, as YAML")

    listing = command("list", "list the models, schedulers, metrics and other options")
    listing.add_argument("name", nargs="?", help="a group or an option, to see its keys")
    listing.add_argument("--json", action="store_true", help="print everything as JSON")

    command("doctor", "show the devices that runs will use, and try each")

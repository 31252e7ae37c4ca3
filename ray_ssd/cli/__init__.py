"""The `ray-ssd` command. Each command parses, calls a function of `api/` and prints."""

import logging
import os
import sys
from typing import Annotated

import typer

import ray_ssd
from ray_ssd.cli.app import page
from ray_ssd.cli.curve import curve
from ray_ssd.cli.evaluate import evaluate
from ray_ssd.cli.example import example
from ray_ssd.cli.pilot import pilot
from ray_ssd.cli.solve import solve
from ray_ssd.cli.spelling import spell_what_streams_lack
from ray_ssd.cli.study import replay, report, study
from ray_ssd.cli.theory import theory

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (example, pilot, solve, curve, evaluate, study, report, replay, theory):
    app.command()(command)
app.command("app")(page)


def _print_version(asked: bool) -> None:
    if asked:
        print(ray_ssd.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulation-based Bayesian sample size determination.

    Exit codes: 0 done, 2 bad input, 3 no result, 130 interrupted.
    """


def main() -> None:
    spell_what_streams_lack()
    # The kernels use one thread each; a pool of BLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.getLogger("ray_ssd").addHandler(logging.StreamHandler())
    try:
        app(prog_name="ray-ssd")
    except (ray_ssd.InputError, ray_ssd.RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, ray_ssd.InputError) else 3)
    except SystemError as error:
        if not _is_interrupt(error):
            raise
        sys.exit(130)


def _is_interrupt(error: BaseException | None) -> bool:
    """Numba wraps one that comes while a kernel runs, if the kernel returns several arrays."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)

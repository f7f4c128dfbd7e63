"""The `varprosd` command. Subcommands import JAX only when they run, so that help is instant."""

import typer

from .demo import demo
from .design import design
from .directions import directions
from .estimate import estimate
from .selftest import selftest
from .tones import tones
from .verify import verify

app = typer.Typer(
    help="Locate spikes blurred by a known pulse, by variable projection.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo, estimate, tones, directions, design, verify, selftest):
    app.command()(command)

"""`python -m varprosd_experiments` is `varprosd-run`."""

from .cli import app

app(prog_name="varprosd-run")

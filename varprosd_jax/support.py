"""What `varprosd_experiments` shares with the library's own commands, beyond the public names.

These are no part of the interface for users. Each loads on first use, so that `--help` stays quick.

- `atomic_path`: a file that appears whole or not at all.
- `read_text`: a text file in any common encoding.
- `reported_errors`, `BAD_INPUT`: bad input as a message and an exit code.
- `all_gather`: the values of every process of a cluster.
- `HOLDS` and the other verdicts: the words in which the paper's claims are judged.
"""

import lazy_loader

_HOMES = {
    "io.atomic": ["atomic_path"],
    "io.decoding": ["read_text"],
    "cli.errors": ["BAD_INPUT", "reported_errors"],
    "batch.transfer": ["all_gather"],
    "verify.verdicts": ["HOLDS", "UNDER_A_READING", "UNTESTABLE", "MISPRINT", "FALSE_AS_PRINTED"],
}
__getattr__, __dir__, __all__ = lazy_loader.attach("varprosd_jax", submod_attrs=_HOMES)

"""Sweeps described in YAML: config -> tables -> claims, figures and a report.

The interface is the `varprosd-run` command with the files that it reads and writes, so this
package exports no names.
"""

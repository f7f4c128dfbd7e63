"""`varprosd selftest` passes on a sound machine, and fails on one that computes wrongly."""

import dataclasses

import jax
import jax.numpy as jnp
import pytest

from varprosd_jax.verify import machine


def test_the_report_describes_the_machine(shell):
    report = shell.report("selftest --only product")
    assert report["passed"] and [row["name"] for row in report["checks"]] == ["product"]
    assert report["versions"]["jax"] == jax.__version__
    assert len(report["devices"]) == jax.local_device_count()
    text = shell.run("selftest --only product").stdout
    assert ("no GPU" in text) == (jax.default_backend() == "cpu") != report["accelerator"]


def test_a_card_that_rounds_its_products_fails(shell, monkeypatch):
    def ten_bits(a, b):
        return jnp.matmul(*(jax.lax.reduce_precision(x, 8, 10) for x in (a, b)))

    monkeypatch.setattr(machine, "matmul", ten_bits)
    assert not shell.report("selftest --only product", exits=1)["passed"]
    assert "FAILS" in shell.run("selftest --only product", exits=1).stdout


def test_an_error_is_reported_and_the_other_checks_run(shell, monkeypatch):
    def exhausted(*_):
        raise RuntimeError("out of memory")

    monkeypatch.setattr(machine, "_data", exhausted)
    report = shell.report("selftest", exits=1)
    product, *others = report["checks"] + report["speed"]
    assert product["passed"] and not report["passed"]
    assert "RuntimeError: out of memory" in {row["error"] for row in others}
    assert "out of memory" in shell.run("selftest", exits=1).stdout


def test_an_unknown_name_lists_the_checks(shell):
    assert "float32" in shell.run("selftest --only float16", exits=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["float64", "float32", "gradient", "auto", "nan"])
def test_this_machine_passes(shell, name):
    [row] = shell.report(f"selftest --only {name}")["checks"]
    assert row["name"] == name and row["value"] <= row["limit"]


@pytest.mark.slow
def test_batches_are_timed(shell):
    rows = shell.report("selftest --only speed")["speed"]
    assert rows and all(row["microseconds_per_trial"] > 0 for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["float64", "gradient"])
def test_wrong_fits_fail(shell, monkeypatch, name):
    right = machine.estimate_batch

    def stretched(*arguments, **options):
        fits = right(*arguments, **options)
        return dataclasses.replace(fits, locations=1.01 * fits.locations)

    monkeypatch.setattr(machine, "estimate_batch", stretched)
    [row] = shell.report(f"selftest --only {name}", exits=1)["checks"]
    assert row["value"] > row["limit"]

"""Rules, on a table whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from varprosd_experiments.config.schema import Claim
from varprosd_experiments.present.claims import judge
from varprosd_experiments.present.report import tally

L = np.array([4, 16, 64])
TABLE = pd.DataFrame(
    {
        "method": ["a"] * 3 + ["b"] * 3,
        "n_snapshots": [*L, *L],
        "error": [*(1 / np.sqrt(L)), 1.0, 0.25, 0.75],
        "crb": [*(0.5 / np.sqrt(L))] * 2,
    }
)


def verdict(**claim):
    return judge(Claim.model_validate({"claim": "c"} | claim), TABLE, ["method", "n_snapshots"])


@pytest.mark.parametrize(
    ("method", "take", "expected"),
    [
        ("a", "slope", -0.5),
        *(("b", "min", 0.25), ("b", "max", 1), ("b", "argmin", 16), ("b", "argmax", 4)),
        *(("b", "first", 1), ("b", "last", 0.75), ("b", "spread", 4)),
        *(("b", "rise", 3), ("b", "fall", 0.25)),
    ],
)
def test_takes(method, take, expected):
    found = verdict(where={"method": method}, of={"take": take, "along": "n_snapshots"}, at_most=99)
    assert found["measured"] == pytest.approx(expected)


def test_the_worst_point_decides_and_is_named():
    found = verdict(over={"column": "crb"}, at_most=5)
    assert (found["holds"], found["measured"], found["range"]) == (False, 12, [2, 12])
    assert found["at"] == "method = b, n_snapshots = 64"
    assert found["rule"] == "error, divided by crb, is at most 5"
    assert verdict(over={"column": "crb"}, at_most=5, judge="median")["holds"] is True


def test_a_ratio_pairs_equal_coordinates():
    found = verdict(of={"where": {"method": "b"}}, over={"where": {"method": "a"}}, at_least=1)
    assert (found["holds"], found["range"]) == (True, [1, 6])


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ({"at_most": 9}, "holds"),
        ({"at_most": 9, "reading": "r"}, "holds under a stated reading"),
        ({"at_most": 9, "misprint": True}, "misprint"),
        ({"at_most": 0, "reading": "r"}, "false as printed"),
        ({"at_most": 0, "source": "own"}, "does not hold"),
        ({"untestable": True}, "cannot be tested"),
    ],
)
def test_verdicts(claim, expected):
    assert verdict(**{"source": "paper"} | claim)["verdict"] == expected


def test_only_the_papers_claims_are_counted():
    claims = [verdict(at_most=0), *[verdict(at_most=9, source="paper")] * 2]
    assert tally(claims) == "The paper's claims: 2 (holds: 2)."
    assert tally(claims[:1]) == "Claims: 0 of 1 hold."


def test_a_claim_without_points_is_not_evaluated():
    assert verdict(where={"n_snapshots": {"from": 100}}, at_most=1)["holds"] is None


def test_a_preview_calls_no_claim_of_the_paper_false():
    claim = Claim.model_validate(
        {"claim": "c", "source": "paper", "of": {"column": "error"}, "at_most": 0}
    )
    full, preview = (judge(claim, TABLE, ["method", "n_snapshots"], flag) for flag in (False, True))
    assert (full["verdict"], preview["verdict"]) == ("false as printed", "too few trials to say")

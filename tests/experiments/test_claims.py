"""Rules, on a table whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from varprosd_experiments.compute.table import tabulate
from varprosd_experiments.config.schema import Claim
from varprosd_experiments.identity import trials_key
from varprosd_experiments.pool import Piece, Pool, complete_record
from varprosd_experiments.present.claims import judge
from varprosd_experiments.present.publish import judge_claims
from varprosd_experiments.present.report import measured, qualified_verdict, tally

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


@pytest.mark.parametrize(
    ("claim", "why"),
    [
        ({"where": {"n_snapshots": 5}}, "no point has n_snapshots = 5"),
        (
            {"where": {"n_snapshots": 4}, "of": {"take": "slope", "along": "n_snapshots"}},
            "`take: slope` needs two values of n_snapshots",
        ),
        (
            {
                "of": {"where": {"n_snapshots": [4, 5]}},
                "over": {"where": {"n_snapshots": [16, 64]}},
            },
            "no values of method, n_snapshots in common",
        ),
        ({"of": {"column": "coverage"}}, "no coverage at method = a, n_snapshots = 4"),
        ({"of": {"column": "merged"}, "over": {"column": "merged"}}, "undefined at method = a"),
    ],
)
def test_a_claim_that_cannot_be_evaluated_says_why(claim, why):
    made = Claim.model_validate({"claim": "c", "at_most": 1} | claim)
    found = judge(made, TABLE.assign(coverage=np.nan, merged=0), ["method", "n_snapshots"])
    assert (found["holds"], found["verdict"]) == (None, "not evaluated")
    assert why in found["why"] and why in measured(found)


def judged(study, claim, a, b):
    """A claim on two methods, whose trials are errors, or else whether they were resolved."""
    methods = "{a: {solver: none}, b: {}}"
    made = study(
        f"{{trials: {len(a)}, measure: resolved, axes: {{method: {methods}}}, claims: [{claim}]}}"
    )
    pieces = [
        Piece(trials_key(made, point), 0, complete_record({"value": own, "resolved": own}))
        for point, own in zip(made.points, (a, b), strict=True)
    ]
    return judge_claims(made, tabulate(made, Pool(pieces)))[0]


@pytest.mark.parametrize(("wins", "losses", "unsure"), [(1, 0, True), (9, 8, True), (11, 0, False)])
def test_a_claim_on_shares_is_marked_by_its_pairs(study, wins, losses, unsure):
    a, b = np.arange(100) < 64 + wins - losses, np.roll(np.arange(100) < 64, -losses)
    sides = (
        "of: {column: resolved, where: {method: a}}, over: {column: resolved, where: {method: b}}"
    )
    found = judged(study, f"{{claim: c, {sides}, at_least: 1}}", a, b)
    assert (np.sum(a & ~b), np.sum(b & ~a)) == (wins, losses)
    assert (found["holds"], found["within_sampling_error"]) == (True, unsure)
    assert ("within sampling error" in qualified_verdict(found)) == unsure


@pytest.mark.parametrize(("bound", "unsure"), [(0.99, True), (0.9, False)])
def test_a_perfect_score_still_has_sampling_error(study, bound, unsure):
    every = np.ones(100, bool)
    found = judged(
        study, f"{{claim: c, of: {{column: resolved}}, at_least: {bound}}}", every, every
    )
    assert (found["holds"], found["within_sampling_error"]) == (True, unsure)


def test_pairing_decides_what_overlapping_bands_cannot(study):
    errors = np.random.default_rng(0).rayleigh(size=200)
    claim = "{claim: c, of: {where: {method: a}}, over: {where: {method: b}}, at_most: 1}"
    paired = judged(study, claim, 1.02 * errors, errors)
    unpaired = judged(study, claim, 1.02 * errors, errors[::-1])
    assert (paired["holds"], paired["within_sampling_error"]) == (False, False)
    assert (unpaired["holds"], unpaired["within_sampling_error"]) == (False, True)
    assert paired["interval"] == pytest.approx([1.02, 1.02])

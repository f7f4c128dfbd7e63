"""The four theorems and the steps of their proofs, on the cases of `instances`."""

from ..rows import Check, pick
from . import counterexamples
from .instances import draw

_CONSTANT = "tried with 1.5 for {}, or 6 where the spikes are closer than 2 rho kappa^2"

CHECKS = (
    Check(
        "Lemma 11",
        "lem:local_geometry (mu)",
        "the least curvature",
        draw,
        corrected=pick("mu"),
        printed=pick("printed mu"),
        note="mu needs the loss's factor 1/L, and a separation of 2 rho kappa^2",
        counterexample=counterexamples.least_curvature,
    ),
    Check(
        "Lemma 11",
        "lem:local_geometry (nu)",
        "the greatest curvature",
        draw,
        corrected=pick("nu"),
        printed=pick("printed nu"),
        note="with its factor 1/L, nu needs (1 + 2 rho / (3 Delta)) (1 + 4 c1); as printed it "
        "fails only for very few snapshots",
        counterexample=counterexamples.greatest_curvature,
    ),
    Check(
        "The bounds on eta",
        "eq:eta_bounds_D",
        "eta_+^2 <= 4/3 and eta_-^2 >= 2/3",
        draw,
        corrected=pick("eta"),
        printed=pick("printed eta"),
        note="the hypothesis gives 1 + 1/kappa^2 and 1 - 1/kappa^2",
        counterexample=counterexamples.eta,
    ),
    Check(
        "Theorem 1",
        "thm:local_geometry",
        "strong convexity on the ball, and a minimiser in it",
        draw,
        pick("convex"),
        if_refuted="misprint",
        note="r_min^2 in the condition on R needs the loss's factor 1/L; tried with c1 = 0.05",
        counterexample=counterexamples.convexity,
    ),
    Check(
        "Theorem 1",
        "thm:local_geometry (weak spike)",
        "a minimiser in the ball, when the spikes are very unequal",
        draw,
        pick("inside"),
        note="the condition on R must lose its factor r_max / r_min",
        counterexample=counterexamples.weak_spike,
    ),
    Check(
        None,
        "thm:local_geometry (explicit)",
        "the library's bounds on the curvature, which keep every constant of the proof",
        draw,
        pick("explicit"),
    ),
    Check(
        "Theorem 2",
        "thm:minimizer_error",
        "the error, from the covariance",
        draw,
        pick("stochastic"),
        if_refuted="misprint",
        note="r_min^2 needs the loss's factor 1/L, or c2 must grow with L; "
        + _CONSTANT.format("c2"),
        counterexample=counterexamples.error_bound,
    ),
    Check(
        "Lemma 12",
        "lem:spectral_norm_grad",
        "the cross-derivative's norm",
        draw,
        corrected=pick("cross"),
        printed=pick("printed cross"),
        note="tried with c = 1.5; the library's form keeps the proof's constants and its 1/L",
    ),
    Check(
        "Theorem 3",
        "thm:mainalt",
        "the error, from the noise's norm",
        draw,
        pick("adversarial"),
        note=_CONSTANT.format("c6"),
    ),
    Check(
        "The comparison of the bounds",
        "eq:simplifies_gd_bound",
        "Theorem 2's bound, from the noise's spectral norm",
        draw,
        pick("simplified"),
        note="tried with 3 for its constant",
    ),
    Check(
        "Theorem 6",
        "thm:gd_convergence",
        "some step gives gradient descent the stated rate",
        draw,
        pick("rate"),
        note="it needs Theorem 1's condition on R without r_max / r_min, or descent leaves the "
        "ball; 2 / (mu + nu) is then such a step, with the corrected mu and nu",
        counterexample=counterexamples.weak_spike,
    ),
)

"""The report of `varprosd design`, in words."""

from typing import Any

Section = dict[str, Any]

_RULES = {
    "by_crb": "least CRB (suggested)",
    "by_rho": "least rho (the paper's rule)",
    "by_rho_without_jumps": "least rho, without edge jumps",
}
_HYPOTHESES = {
    "separation": "separation > (2/3) rho kappa^2",
    "wide_separation": "three times that, which mu needs",
    "covariance": "residual covariance small (c1)",
    "noise": "adversarial noise small (c5)",
}


def describe(report: dict[str, Section]) -> str:
    sections = (
        _setting(report["setting"]),
        _bandwidth(report["bandwidth"]),
        _errors(report["errors"], report["basin"]["measured_radius"]),
        _basin(report["basin"]),
        _descriptors(report["descriptors"]),
        _theorems(report["theorems"]),
    )
    return "\n\n".join("\n".join(lines) for lines in sections)


def _line(label: str, *values: float | str) -> str:
    cells = (value if isinstance(value, str) else f"{value:<10.4g}" for value in values)
    return f"  {label:36}{'  '.join(cells)}".rstrip()


def _setting(s: Section) -> list[str]:
    center = f", centred on {s['band_center']:.4g}" if s["band_center"] else ""
    return [
        f"Setting (see --help to change it; amplitudes are one CN(0, 1) draw, seed {s['seed']})",
        _line("PSF", s["psf"]),
        _line("samples N, snapshots L", f"{s['n_samples']}, {s['n_snapshots']}"),
        _line("bandwidth B", f"{s['bandwidth']:.4g}{center} (period N / B = {s['period']:.4g})"),
        _line("spikes at", ", ".join(f"{location:.6g}" for location in s["locations"])),
        _line("SNR", f"{s['snr_db']:.1f} dB (noise variance {s['noise_variance']:.3g})"),
    ]


def _bandwidth(b: Section) -> list[str]:
    low, high = b["searched"]
    lines = [
        f"Bandwidth, searched from {low:g} to {high:g} at the same noise variance",
        _line("rule", f"{'B':10}", "error d2 by the CRB"),
        *(_line(text, b[rule]["bandwidth"], b[rule]["crb_d2"]) for rule, text in _RULES.items()),
    ]
    if b["by_crb"]["bandwidth"] == high:
        lines.append("  The error still falls at the widest band tried.")
    return lines


def _errors(e: Section, basin_radius: float) -> list[str]:
    lines = [
        "Predicted error (d2 is the root of the sum of squares over the spikes)",
        _line("each spike, random noise (CRB)", ", ".join(f"{s:.3g}" for s in e["crb_std_errors"])),
        _line("d2, random noise (CRB)", e["crb_d2"]),
        _line("d2, worst noise of the same norm", e["adversarial_d2"]),
        _line("d2 per unit norm of worst noise", e["adversarial_gain"]),
        _line("stable rank of the worst noise", e["adversarial_stable_rank"]),
    ]
    for name, error in (("random", e["crb_d2"]), ("worst", e["adversarial_d2"])):
        if not error < basin_radius:
            lines.append(f"  With {name} noise it leaves the basin, where this prediction ends.")
    return lines


def _basin(b: Section) -> list[str]:
    lines = [
        "Basin of convexity: the radius in d2 around the true spikes, for one draw of the noise",
        _line("measured", b["measured_radius"]),
        _line("proved", b["certified_radius"] or "nothing"),
        _line("proved by the paper's bound alone", b["explicit_radius"] or "nothing"),
    ]
    if b["measured_radius"] == 0:
        lines.append("  The loss is not convex even at the truth: it needs more SNR or separation.")
    elif b["certified_radius"] < b["measured_radius"] / 2:
        lines.append("  A larger --max-hessians may prove more.")
    return lines


def _descriptors(d: Section) -> list[str]:
    return [
        "Spectral descriptors".ljust(38) + "g           g'          g''         rho",
        _line("energy", *d["energies"]),
        _line("variation ratio", *d["variation_ratios"], d["rho"]),
        _line("without edge jumps", *d["variation_ratios_without_jumps"], d["rho_without_jumps"]),
    ]


def _theorems(t: Section) -> list[str]:
    constants = ", ".join(f"{name} = {value:g}" for name, value in t["constants"].items())
    verdict = (
        "Their hypotheses hold for these constants."
        if t["applies"]
        else "They do not apply here. They are sufficient conditions only: see the basin above."
    )
    return [
        "The paper's theorems",
        _line("kappa, r_min, r_max", t["kappa"], t["r_min"], t["r_max"]),
        _line("norm of the residual covariance", t["residual_covariance_norm"]),
        *(_line(text, _verdict(t["hypotheses"][name])) for name, text in _HYPOTHESES.items()),
        _line("PSD even about the band's middle", "holds" if t["even_psd"] else "fails"),
        f"  {verdict}",
        f"  Their formulas at {constants} (not guarantees: the paper gives no values):",
        _line("radius", t["radius"]),
        _line("error d2: stochastic, adversarial", t["stochastic_error"], t["adversarial_error"]),
        _line("curvature: mu, nu", t["mu"], t["nu"]),
        _line("gradient descent: step, rate", t["step_size"], t["rate"]),
    ]


def _verdict(h: Section) -> str:
    if h["holds"]:
        return f"holds by a factor of {h['margin']:.3g}"
    return f"fails by a factor of {1 / h['margin']:.3g}" if h["margin"] else "fails: no radius"

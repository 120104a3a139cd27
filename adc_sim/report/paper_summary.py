"""The paper's experiments and claims, for the terminal."""

from pathlib import Path

from adc_sim.report.terminal import print_summary, print_table
from adc_sim.studies.paper import Paper


def print_paper(paper: Paper, out: Path) -> None:
    points = [*paper.figures["envelopes"], *paper.figures["adaptive"]]
    print_table(
        f"MSE in dB, with {paper.frames:,} frames of 128 samples a point",
        ("Threshold", "α", "Theory, N → ∞", "Theory, N = 128", "Measured", "95% interval"),
        (
            (
                row.get("strategy", "adaptive"),
                str(row["alpha"]),
                *(f"{row[key]:.2f}" for key in ("theory_mse_db", "finite_frame_mse_db", "mse_db")),
                f"±{row['mse_high_db'] - row['mse_db']:.2f}",
            )
            for row in points
        ),
    )
    rows = [(claim.verdict, f"{claim.claim}\n  {claim.measured}") for claim in paper.claims]
    print_summary("The paper's claims", rows)
    print_summary("", [("Wrote", f"five plots as PNG and CSV, and paper.json, in {out}")])

"""A Monte Carlo load study: a steel frame under 200,000 draws of correlated floor loads and wind."""

from pathlib import Path

import jaxmech

MODEL = Path(__file__).parents[1] / "configs" / "frame.yaml"

if __name__ == "__main__":
    study = jaxmech.monte_carlo(
        jaxmech.load(MODEL),
        "service",
        random={
            "g": {"distribution": "normal", "mean": 22, "cov": 0.10},
            "q": {"distribution": "gamma", "mean": 9, "cov": 0.45},
            "w": {"distribution": "gumbel", "mean": 14, "cov": 0.35},
        },
        correlation=[["g", "q", 0.3]],
        samples=200_000,
        outputs={"drift": "displacements.A3.ux"},
        quantiles=[0.5, 0.95, 0.999],
        failure={"sway": "drift > 11.4/500", "yielding": "members.*.stress.min < -235e3"},
    )
    print(study)
    low, high = study["failure.interval"]
    print(f"\nThe probability of failure lies between {low:.2g} and {high:.2g}, with 95 % confidence.")

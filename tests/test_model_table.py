"""The manual's table of models, quantities and laws is what the code does.

Run this file to write the table again. Each cell comes from asking the model for the quantity with
claims of each kind, and any refusal must be a `ModelError`.
"""

import re
from pathlib import Path

import lundberg as lb

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "models.md"
TABLE = re.compile(r"^\| Quantity .*?\n(?!\|)", re.MULTILINE | re.DOTALL)
ONE = lb.Exponential(1)
# Each kind takes in those before it.
LAWS = {
    "acyclic": ONE,
    "rational": lb.PhaseType([1, 0, 0], [[-6, 6, 0], [0, -6, 6], [3, 0, -6]]),
    "any": lb.Deterministic(1),
}
LAYERS = {"arrival_rate": 1, "premium_rates": [3, 2], "thresholds": [1]}
MODELS = {
    "CL": lambda law: lb.CramerLundberg(law, arrival_rate=1, premium_rate=2),
    "CL, σ": lambda law: lb.CramerLundberg(law, arrival_rate=1, premium_rate=2, volatility=1),
    "Layers": lambda law: lb.MultiLayer(law, **LAYERS),
    "Layers, σ": lambda law: lb.MultiLayer(law, **LAYERS, volatility=1),
    "Markov": lambda law: lb.MarkovModulated(law, [[-1, 1], [1, -1]], [1, 1], [2, 3]),
    "p(u)": lambda law: lb.SurplusDependent(law, arrival_rate=1, premium_rate=3 - 1 / (1 + lb.u)),
    "Renewal": lambda law: lb.SparreAndersen(law, waiting_times=ONE, premium_rate=2),
    "Review": lambda law: lb.RandomReview(
        law, arrival_rate=1, premium_rates=[2, 3], review_times=ONE
    ),
    "Ladder": lambda law: lb.LadderAdaptive(law, **LAYERS),
    "Mixed": lambda law: lb.MixedPoisson(law, prior=lb.Gamma(2, 2), premium_rate=9),
}
QUANTITIES = [
    "simulate(1, 2, horizon=1)",
    "ruin_probability()",
    "ruin_probability(horizon=1)",
    "ruin_time_density()",
    "ruin_time_moment()",
    "gerber_shiu(1)",
    "deficit_tail(1)",
    "joint_density()",
    "joint_tail()",
    "adjustment_coefficient()",
    "scale_function()",
    "reach_probability(2)",
    "exit_transform(2)",
    "approximation('diffusion')",
    "required_capital(0.1)",
    "required_premium(1, 0.1)",
    "dividends(1, barrier=2)",
    "injections(1)",
    "optimal_barrier(1)",
    "reinsured(share=0.5, loading=0.1)",
]


def offers(model, call):
    try:
        eval(f"model.{call}", {"model": model})
    except lb.ModelError:
        return False
    return True


def table():
    models = [{kind: make(law) for kind, law in LAWS.items()} for make in MODELS.values()]
    rows = [["Quantity", *MODELS], ["---"] * (len(MODELS) + 1)]
    for call in QUANTITIES:
        name = call.partition("(")[0] + "(horizon=)" * ("(horizon" in call)
        cells = (next((k for k in reversed(own) if offers(own[k], call)), "–") for own in models)
        rows.append([f"`{name}`", *cells])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def test_the_table_is_what_the_code_does():
    assert TABLE.search(PAGE.read_text(encoding="utf-8"))[0] == table()


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")

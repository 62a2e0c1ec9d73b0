"""The scenarios that are timed, as jobs for `simulate`."""

from __future__ import annotations

from typing import Any

BETA, RECOVERY, FIRST_INFECTED, TURNOVER = 0.05, 0.2, 0.1, 0.1  # of the discrete SIS
RATES, FIRST_CONTINUOUS = (0.2, 0.1), 0.01  # of the continuous SIR

_ILL, _WELL = {"stage": "I"}, {"stage": "S"}


def sis(nodes: int, churn: bool = False, infected: float = FIRST_INFECTED) -> dict[str, Any]:
    operators: list[dict[str, Any]] = [
        {
            "type": "propagation",
            "rules": [{"source": _ILL, "target": _WELL, "set": _ILL, "probability": BETA}],
        },
        {"type": "progression", "rules": [{"when": _ILL, "set": _WELL, "probability": RECOVERY}]},
    ]
    if churn:
        pace = [{"probability": TURNOVER}]
        operators.append({"type": "churn", "dissolve": pace, "form": pace})
    changes = {
        "network.nodes": nodes,
        "nodes.stage": {"S": 1 - infected, "I": infected},
        "operators": operators,
    }
    return {"scenario": "sir", "set": changes}


def held(nodes: int, infectious: int) -> dict[str, Any]:
    """The static SIS with rules that set what is there already, so that the number infectious stays."""
    job = sis(nodes, infected=0)
    spread, recover = job["set"]["operators"]
    spread["rules"][0]["set"], recover["rules"][0]["set"] = _WELL, _ILL
    job["set"]["operators"].append({"type": "assign", "fraction": infectious / nodes, "set": _ILL})
    return job | {"each_step": True}


def continuous_sir(nodes: int) -> dict[str, Any]:
    changes = {"run.engine": "continuous", "run.until": 200, "beta": RATES[0], "gamma": RATES[1]}
    return {"scenario": "sir", "set": changes | {"network.nodes": nodes}}


def kronecker(scenario: str, levels: int, **more: Any) -> dict[str, Any]:
    return {"scenario": scenario, "set": {"network.levels": levels}, **more}

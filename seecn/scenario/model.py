"""A scenario as typed tables. docs/scenario.md describes every key."""

from __future__ import annotations

import keyword
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from seecn.scenario.arithmetic import EIGENVALUE
from seecn.scenario.networks import Network
from seecn.scenario.operators import Operator
from seecn.scenario.values import Amount, Number, Parameter, Positive, Selector, Share, Table, Value, Whole

MOST_STEPS = 10**8


def _adds_up(shares: dict[str, Any]) -> dict[str, Any]:
    if not any(isinstance(share, str) for share in shares.values()) and abs(sum(shares.values()) - 1) > 1e-6:
        raise ValueError(
            f'the shares add up to {sum(shares.values()):.7g}: make them add up to 1 ("1/3" works too)'
        )
    return shares


def _usable_names(parameters: dict[str, Any]) -> dict[str, Any]:
    for name in parameters:
        if not name.isidentifier() or keyword.iskeyword(name) or name == EIGENVALUE:
            raise ValueError(
                f"{name!r} cannot be used in arithmetic: rename it, with letters, digits and _ (rate_1)"
            )
    return parameters


Shares = Annotated[dict[Value, Share], AfterValidator(_adds_up)]


class StopWhen(Table):
    column: str
    at_least: Number | None = None
    at_most: Number | None = None

    @model_validator(mode="after")
    def _bound(self) -> Self:
        self._one_of("at_least", "at_most")
        return self


class Run(Table):
    seed: Whole = 0
    replicate: Whole = 0
    until: Amount = 100.0
    dt: Positive = 1.0
    engine: Literal["discrete", "continuous"] = "discrete"
    update: Literal["sequential", "simultaneous"] = "sequential"
    stop_when: StopWhen | None = None

    @property
    def steps(self) -> int:
        return round(self.until / self.dt)

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if isinstance(self.until, float) and isinstance(self.dt, float):
            steps = self.until / self.dt
            if steps > MOST_STEPS:
                raise ValueError(
                    f"until / dt is {steps:g} steps, above the limit of {MOST_STEPS:,}: raise dt"
                )
            if self.dt < 1e-9:
                raise ValueError(f"dt = {self.dt:g} is below the limit of 1e-09: use a smaller unit of time")
            if abs(steps - self.steps) > 1e-6 or self.steps == 0 < self.until:
                raise ValueError(
                    f"until = {self.until:g} is not a whole number of steps of dt = {self.dt:g}: "
                    f"use {max(self.steps, 1) * self.dt:g}, or another dt"
                )
        return self


class Output(Table):
    by: list[str] = Field(default_factory=list)
    transmissions: StrictBool = False
    events: StrictBool = False
    snapshots: list[Amount] = Field(default_factory=list)


class GroupPrior(Table):
    when: Selector
    property: str
    shares: Shares


class Scenario(Table):
    run: Run = Field(default_factory=Run)
    parameters: Annotated[dict[str, Parameter], AfterValidator(_usable_names)] = Field(default_factory=dict)
    network: Network
    nodes: dict[str, Shares] = Field(default_factory=dict)
    edges: dict[str, Shares] = Field(default_factory=dict)
    priors: list[GroupPrior] = Field(default_factory=list)
    operators: list[Operator] = Field(default_factory=list)
    output: Output = Field(default_factory=Output)
    sweep: dict[str, Any] | None = None  # checked by the campaign that reads it

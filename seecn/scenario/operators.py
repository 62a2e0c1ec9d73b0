"""The [[operators]] tables of a scenario."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from seecn.scenario.values import (
    Amount,
    Change,
    Natural,
    Number,
    Positive,
    Probability,
    Rate,
    Selector,
    Setting,
    Share,
    Table,
    Value,
    Whole,
)


class Dwell(Table):
    distribution: Literal["fixed", "gamma", "lognormal", "weibull"]
    mean: Rate
    sd: Positive | None = None

    @model_validator(mode="after")
    def _spread(self) -> Self:
        if (self.sd is None) != (self.distribution == "fixed"):
            raise ValueError(
                "gamma, lognormal and weibull need an sd; for a fixed dwell time give just the number"
            )
        if (
            isinstance(self.sd, float)
            and isinstance(self.mean, float)
            and not 1e-4 <= self.mean / self.sd <= 1e4
        ):
            raise ValueError(
                f"mean {self.mean:g} and sd {self.sd:g} must be within a factor of 10,000 of each other"
            )
        return self


def _fixed(value: Any) -> Any:
    return value if isinstance(value, dict | Dwell) else {"distribution": "fixed", "mean": value}


class _Rule(Table):
    name: str | None = None
    probability: Probability | None = None
    rate: Rate | None = None

    @model_validator(mode="after")
    def _pace(self) -> Self:
        self._one_of("probability", "rate", *(["after"] if "after" in type(self).model_fields else []))
        return self


class ReplacementRule(_Rule):
    when: Selector = Field(default_factory=dict)
    set: Setting = Field(default_factory=dict)


class ProgressionRule(_Rule):
    when: Selector = Field(default_factory=dict)
    set: Change
    after: Annotated[Dwell, BeforeValidator(_fixed)] | None = None


class PropagationRule(_Rule):
    source: Selector = Field(default_factory=dict)
    target: Selector = Field(default_factory=dict)
    edge: Selector = Field(default_factory=dict)
    set: Setting = Field(default_factory=dict)
    set_source: Setting = Field(default_factory=dict)
    set_edge: Setting = Field(default_factory=dict)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.set or self.set_source or self.set_edge or self.name) and (
            self.probability or self.rate
        ):
            raise ValueError("the rule changes nothing: give it set, set_source or set_edge")
        return self


class ChurnRule(_Rule):
    between: list[Selector] = Field(default_factory=lambda: [{}, {}], min_length=2, max_length=2)  # type: ignore[arg-type]
    edge: Selector = Field(default_factory=dict)


class _Operator(Table):
    name: str | None = None
    start: Number | None = None
    stop: Number | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if isinstance(self.start, float) and isinstance(self.stop, float) and self.stop < self.start:
            raise ValueError(f"stop ({self.stop:g}) is before start ({self.start:g}): swap them")
        return self


class Progression(_Operator):
    type: Literal["progression"] = "progression"
    rules: list[ProgressionRule] = Field(min_length=1)


class Propagation(_Operator):
    type: Literal["propagation"] = "propagation"
    rules: list[PropagationRule] = Field(min_length=1)
    exposure: Literal["each", "any"] = "each"


class Churn(_Operator):
    type: Literal["churn"] = "churn"
    dissolve: list[ChurnRule] = Field(default_factory=list)
    form: list[ChurnRule] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_rules(self) -> Self:
        if not self.dissolve and not self.form:
            raise ValueError("churn has no rules: give dissolve, form or both")
        return self


class Replacement(_Operator):
    type: Literal["replacement"] = "replacement"
    rules: list[ReplacementRule] = Field(min_length=1)


class Assign(_Operator):
    type: Literal["assign"] = "assign"
    at: Amount = 0.0
    when: Selector = Field(default_factory=dict)
    set: Change
    count: Whole | None = None
    fraction: Share | None = None
    nodes: list[Value] | None = None
    by: Literal["random", "degree", "closeness", "betweenness", "eigenvector"] = "random"
    top: Natural | None = None
    below: Whole | None = None

    @model_validator(mode="after")
    def _choice(self) -> Self:
        self._one_of("count", "fraction", "nodes")
        if self.nodes is not None and self.by != "random":
            raise ValueError(f"nodes names the nodes, so by = {self.by!r} has no use: remove one of them")
        if self.top is not None or self.below is not None:
            self._one_of("top", "below")
            if self.by == "random":
                raise ValueError('top and below need a ranking: add by = "degree" or another centrality')
        if isinstance(self.top, int) and isinstance(self.count, int) and self.count > self.top:
            raise ValueError(
                f"cannot draw count = {self.count} among top = {self.top}: lower count or raise top"
            )
        if self.start is not None and "at" not in self.model_fields_set:
            raise ValueError("assign acts once, at the time `at`: give at instead of start")
        return self


class Affiliation(_Operator):
    type: Literal["affiliation"] = "affiliation"
    keep: Whole
    by: Literal["degree", "closeness", "betweenness", "random"] = "degree"
    connected: StrictBool = False


class Custom(_Operator):
    """Stands for an operator object passed from Python."""

    type: Literal["custom"] = "custom"
    events: list[str] = Field(default_factory=list)


AnyOperator = Progression | Propagation | Churn | Replacement | Assign | Affiliation | Custom
Operator = Annotated[AnyOperator, Field(discriminator="type")]

"""The vanishing threshold of scale-free networks (Pastor-Satorras and Vespignani 2001)."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes

from seecn.pictures import style
from seecn.studies.findings import Finding, at_most, near
from seecn.studies.lab import Lab, Outcome, finish, infected, plot_means, prevalence

REGULAR, SCALE_FREE = "6-regular", "Barabasi-Albert"
# nodes: replicates, and values of beta on both sides of the threshold. Runs far above it cost the most.
LADDER = {
    10**3: (20, np.linspace(0.11, 0.2, 19)),
    10**4: (10, np.linspace(0.075, 0.125, 11)),
    10**5: (4, np.linspace(0.055, 0.085, 7)),
    10**6: (2, np.linspace(0.045, 0.065, 5)),
}
Part = tuple[list[Finding], style.Panel]


def _prevalences(lab: Lab) -> Part:
    scenario = lab.scenario()
    networks = {
        REGULAR: {"recipe": "regular", "nodes": scenario["network"]["nodes"], "degree": 6},
        SCALE_FREE: scenario["network"],
    }
    betas = lab.size(scenario["sweep"]["vary"]["beta"], [0.1, 0.15, 0.17, 0.19, 0.3])
    runs = {}
    for name, network in networks.items():
        points = [{"beta": beta} for beta in betas]
        result = lab.sweep(
            scenario | {"network": network}, points, lab.size(scenario["sweep"]["replicates"], 4)
        )
        runs[name] = {beta: infected(result, point) for point, beta in enumerate(betas)}

    def draw(axes: Axes) -> None:
        for name, found in runs.items():
            plot_means(axes, betas, [prevalence(each) for each in found.values()], name)
        axes.plot([0.3, 0.1, 0.15], [0.167, 0.008, 0.036], "x", color=style.INK, ms=9, label="expected")
        finish(axes, "beta", "prevalence in runs that last")

    return [
        near(f"{REGULAR}: share of runs that last at beta 0.17", runs[REGULAR][0.17][:, -1] > 0, 0, 0, 2),
        near(f"{REGULAR}: share of runs that last at beta 0.19", runs[REGULAR][0.19][:, -1] > 0, 1, 0, 2),
        near(f"{REGULAR}: prevalence at beta 0.3", prevalence(runs[REGULAR][0.3]), 0.167, 0.002, 4),
        near(f"{SCALE_FREE}: prevalence at beta 0.1", prevalence(runs[SCALE_FREE][0.1]), 0.008, 0.002, 4),
        near(f"{SCALE_FREE}: prevalence at beta 0.15", prevalence(runs[SCALE_FREE][0.15]), 0.036, 0.002, 4),
    ], style.Panel("Hubs keep infection going", draw, "10,000 nodes of mean degree 6.")


def _thresholds(lab: Lab) -> Part:
    """A network's threshold is the beta above which its runs last, to within a step of the ladder."""
    thresholds = {}
    for nodes in list(LADDER)[: lab.size(None, 3)]:
        replicates, betas = LADDER[nodes]
        points = [{"network.nodes": nodes, "beta": round(beta, 6)} for beta in betas.tolist()]
        result = lab.sweep(lab.scenario(), points, lab.size(replicates, 2))
        dead = np.array([infected(result, point)[:, -1] == 0 for point in range(len(points))])
        inside = dead[0] & ~dead[-1]  # or else the ladder missed it
        thresholds[nodes] = np.where(
            inside, betas[0] + (dead.sum(axis=0) - 0.5) * (betas[1] - betas[0]), np.nan
        )

    def draw(axes: Axes) -> None:
        axes.axhspan(0.17, 0.19, color=style.BLUE, alpha=0.15, lw=0, label=f"{REGULAR}, 10,000 nodes")
        plot_means(axes, [*thresholds], [*thresholds.values()], SCALE_FREE, color=style.RED)
        axes.set_ylim(0, 0.2)
        finish(axes, "nodes", "threshold of beta", log="x")

    findings = [
        at_most(f"{SCALE_FREE}: threshold at {nodes:,} nodes", thresholds[nodes], round(bound, 3), 3)
        for nodes, bound in zip(
            thresholds, [0.17, *(0.9 * t.mean() for t in thresholds.values())], strict=False
        )
    ]  # each is to be a tenth below the one before
    return findings, style.Panel(
        "The threshold falls with size", draw, "The beta above which runs last 500 steps."
    )


def _plateaus(lab: Lab) -> Part:
    shares = (0.01, 0.1, 0.5, 0.9)
    # One network, but a seed for each share: runs with the same random numbers would merge.
    common = {"recovery": 0.5, "run.until": 200, "network.seed": 1}
    points = [common | {"initial": share, "run.seed": seed} for seed, share in enumerate(shares)]
    result = lab.sweep(lab.scenario(), points, lab.size(10, 3))
    runs = [infected(result, point) for point in range(len(points))]
    levels = [prevalence(each).mean() for each in runs]

    def draw(axes: Axes) -> None:
        for share, each in zip(shares, runs, strict=True):
            axes.plot(each.mean(axis=0)[:61], lw=1.5, label=f"{share:.0%}")
        axes.set_ylim(bottom=0)
        finish(axes, "step", "share infected")

    gap = max(abs(a - b) for a, b in itertools.combinations(levels, 2))
    what = f"recovery 0.5: gap between plateaus (near {np.mean(levels):.3f}), 1% to 90% at first"
    note = f"{SCALE_FREE}, beta 0.15, recovery 0.5, by initial share."
    return [at_most(what, gap, 0.002, 4)], style.Panel("One plateau from any start", draw, note)


def carry_out(lab: Lab) -> Outcome:
    parts = [part(lab) for part in (_prevalences, _thresholds, _plateaus)]
    return [finding for findings, _ in parts for finding in findings], [panel for _, panel in parts]

"""The answer and the short table that `railyard regret` prints."""

import json
import math
from collections.abc import Iterator

import xarray as xr

from railyard_gis.case.labels import labels
from railyard_gis.case.money import MONEY_SETTINGS, with_money
from railyard_gis.case.settings import Settings
from railyard_gis.io.wording import bound_text, counted, gap_text, whole_text
from railyard_gis.model.quality import quality
from railyard_gis.result.alternatives import plans_text
from railyard_gis.result.text import SYNTHETIC_NOTE, columns, paragraphs

#: The table has so many of the least mean costs, and so many scenarios, each with its best.
LEADING_SHOWN, SCENARIOS_SHOWN = 6, 6
RULES = {"least_mean": "least mean cost", "least_regret": "least worst regret"}
WITHOUT_COST = {"infeasible": "infeasible", "unknown": "none found"}


def summarize_regret(regret: xr.Dataset) -> str:
    """Return what `Case.regret` found as text: both choices, their costs, and what is proven."""
    shown = leading(regret, SCENARIOS_SHOWN)
    names = labels(regret["name"].to_dataframe())
    numbers, differences = shown["alternative"].values, shown["difference"].values
    plans = [plans_text(choices_of(regret)[0], names), *differences[1:]]
    agreed = plans_text(agreed_plans(regret), names)
    return paragraphs(
        [headline(regret), *filter(None, [regret.attrs["description"]])],
        _answer(regret),
        _table(shown, regret["cost"].shape != shown["cost"].shape),
        ["Plans of alternative 1, and how the others differ"]
        + [f"  {number}: {text}" for number, text in zip(numbers, plans, strict=True)],
        [f"The best choice of every scenario has: {agreed}."]
        if agreed
        else ["The scenarios' best choices agree on no decision."],
        _proofs(regret),
        [f"Note: {note}" for note in json.loads(regret.attrs["notes"])]
        + [SYNTHETIC_NOTE] * int(regret.attrs["synthetic"]),
    )


def headline(regret: xr.Dataset) -> str:
    """Say what was studied."""
    choices, scenarios = (counted(regret.sizes[name], name) for name in ("alternative", "scenario"))
    return f"{regret.attrs['name']}: {choices} in {scenarios}"


def leading(regret: xr.Dataset, scenarios: int) -> xr.Dataset:
    """Keep the first scenarios, the best in each, and the best alternatives by both rules."""
    regret = regret.isel(scenario=slice(scenarios))
    numbers = {*regret["alternative"].values[:LEADING_SHOWN], *regret["best"].values}
    return regret.sel(alternative=sorted({*numbers, regret.attrs.get("least_regret", 1)}))


def choices_of(regret: xr.Dataset) -> list[dict[str, str]]:
    """Return the plans of each alternative."""
    yards = regret["yard"].values.tolist()
    return [dict(zip(yards, plans, strict=True)) for plans in regret["plan"].values.tolist()]


def agreed_plans(regret: xr.Dataset) -> dict[str, str]:
    """Return the decisions that the best choices of all scenarios share."""
    own = regret.sel(alternative=regret["best"].values[:1], yard=regret["agreed"])
    return choices_of(own)[0]


def cell_text(status: str, figure: float) -> str:
    """Write a cost or a regret, or say why there is none."""
    return WITHOUT_COST.get(status) or whole_text(figure)


def _answer(regret: xr.Dataset) -> Iterator[str]:
    if "least_mean" not in regret.attrs:
        verb = "carries" if regret.attrs["proven"] else "was found that carries"
        yield f"No choice of plans {verb} the cars of every scenario."
        return
    money = Settings.parse({name: regret.attrs.get(name) for name in MONEY_SETTINGS})
    for rule, words in RULES.items():
        chosen = regret.sel(alternative=regret.attrs[rule])
        costs = (chosen[name].item() for name in ("mean_cost", "worst_regret"))
        mean, worst = (with_money(f"{whole_text(x)} car-hours a day", x, money) for x in costs)
        yield (
            f"{words.capitalize()}: alternative {regret.attrs[rule]}, with a mean of {mean} "
            f"and a worst regret of {worst}."
        )


def _table(shown: xr.Dataset, is_part: bool) -> list[str]:
    rows = [
        [
            str(one["alternative"].item()),
            *map(cell_text, one["status"].values, one["cost"].values),
            *(whole_text(one[name].item()) for name in ("mean_cost", "worst_regret")),
        ]
        for one in (shown.sel(alternative=number) for number in shown["alternative"].values)
    ]
    rows.append(["Least", *map(whole_text, shown["cost"].min("alternative").values), "", ""])
    rows.append(["Weight", *(f"{weight:.1%}" for weight in shown["weight"].values), "", ""])
    header = ["Car-hours a day", *shown["scenario"].values, "mean", "worst regret"]
    return columns(header, rows) + ["  ... and more in regret.csv"] * is_part


def _proofs(regret: xr.Dataset) -> Iterator[str]:
    if regret.attrs["proven"]:
        yield "These figures are proven: every choice of plans was solved in every scenario."
        return
    yield "These are the best choices and costs that were found, and no proof."
    if "lower_bound" in regret.attrs:
        bound, mean = regret.attrs["lower_bound"], regret["mean_cost"].values[0]
        gap = None if math.isnan(mean) else quality(mean, bound).gap
        within = "" if gap is None else f" (gap {gap_text(gap)})"
        yield f"It is proven that no choice has a mean below {bound_text(bound, 0)}{within}."
    if unsearched := regret.attrs["unsearched"]:
        yield (
            f"The time did not reach {unsearched:,} of the {regret['cost'].size:,} costs, which "
            "may be too high or missing. Give a longer time limit."
        )

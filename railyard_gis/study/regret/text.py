"""The answer and the short table that `railyard regret` prints."""

import json
import math
from collections.abc import Iterator

import xarray as xr

from railyard_gis.case.labels import short_names
from railyard_gis.case.money import MONEY_SETTINGS, cost_text
from railyard_gis.case.settings import Settings
from railyard_gis.io.wording import counted, gap_text, whole_text
from railyard_gis.model.quality import quality
from railyard_gis.result.alternatives import plans_text
from railyard_gis.result.text import SYNTHETIC_NOTE, columns, paragraphs

#: The table has so many of the least mean costs, and so many scenarios, each with its best.
LEADING_SHOWN, SCENARIOS_SHOWN = 6, 5
RULES = {"least_mean": "least mean cost", "least_regret": "least worst regret"}
WITHOUT_COST = {"infeasible": "infeasible", "unknown": "none found"}


def summarize_regret(regret: xr.Dataset) -> str:
    """Return what `Case.regret` found as text: both choices, their costs, and what is proven."""
    shown = leading(regret, SCENARIOS_SHOWN)
    names = short_names(regret["name"].to_dataframe())
    others = zip(shown["alternative"].values[1:], shown["difference"].values[1:], strict=True)
    differences = [f"  - Alternative {number}: {text}" for number, text in others]
    agreed = plans_text(agreed_plans(regret), names)
    money = Settings.parse({name: regret.attrs.get(name) for name in MONEY_SETTINGS})
    return paragraphs(
        [headline(regret), *filter(None, [regret.attrs["description"]])],
        [*_answer(regret, money), *_proofs(regret, money)],
        [f"Alternative 1 has: {plans_text(choices_of(regret)[0], names)}."],
        ["How the others differ from it", *differences] if differences else [],
        _table(shown, regret),
        [f"The best choice of every scenario has: {agreed}."]
        if agreed
        else ["The scenarios' best choices agree on no decision."],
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


def _answer(regret: xr.Dataset, money: Settings) -> Iterator[str]:
    if "least_mean" not in regret.attrs:
        verb = "carries" if regret.attrs["proven"] else "was found that carries"
        yield f"No choice of plans {verb} the cars of every scenario."
        return
    mean, worst = (regret[name].to_series() for name in ("mean_cost", "worst_regret"))
    safest = regret.attrs["least_regret"]
    yield (
        f"Choose alternative 1 for the least mean cost{' and the least risk' * int(safest == 1)}. "
        f"The whole railway then costs {cost_text(mean[1], money)} on average over the scenarios."
    )
    yield (
        f"Its worst regret is {cost_text(worst[1], money)}: in no scenario does it cost more than "
        "that above the best choice found for that scenario."
    )
    if safest != 1:
        yield (
            f"Choose alternative {safest} for the least risk. Its worst regret is "
            f"{cost_text(worst[safest], money)}, but on average it costs "
            f"{cost_text(mean[safest] - mean[1], money)} more."
        )
    elif math.isfinite(lead := mean.get(2, math.nan) - mean[1]):
        yield f"The next best, alternative 2, costs {cost_text(lead, money)} more on average."


def _table(shown: xr.Dataset, regret: xr.Dataset) -> list[str]:
    rows = [
        [
            f"Alternative {one['alternative'].item()}",
            *map(cell_text, one["status"].values, one["cost"].values),
            *(whole_text(one[name].item()) for name in ("mean_cost", "worst_regret")),
        ]
        for one in (shown.sel(alternative=number) for number in shown["alternative"].values)
    ]
    rows.append(["Least", *map(whole_text, shown["cost"].min("alternative").values), "", ""])
    rows.append(["Weight", *(f"{weight:.1%}" for weight in shown["weight"].values), "", ""])
    header = ["Car-hours a day", *shown["scenario"].values, "mean", "worst regret"]
    left_out = {
        name: regret.sizes[name] - shown.sizes[name] for name in ("alternative", "scenario")
    }
    more = " and ".join(counted(count, f"more {name}") for name, count in left_out.items() if count)
    return columns(header, rows) + [f"  ... and {more} in regret.csv"] * bool(more)


def _proofs(regret: xr.Dataset, money: Settings) -> Iterator[str]:
    if regret.attrs["proven"]:
        yield "These figures are proven: every choice of plans was solved in every scenario."
        return
    yield "These are the best choices and costs that were found, and no proof."
    if "lower_bound" in regret.attrs:
        bound, mean = regret.attrs["lower_bound"], regret["mean_cost"].values[0]
        gap = None if math.isnan(mean) else quality(mean, bound).gap
        within = "" if gap is None else f", so none is more than {gap_text(gap)} cheaper"
        least = cost_text(bound, money, math.floor)
        yield f"It is proven that no choice has a mean below {least}{within}."
    if unsearched := regret.attrs["unsearched"]:
        yield (
            f"The time did not reach {unsearched:,} of the {regret['cost'].size:,} costs, which "
            "may be too high or missing. Give a longer time limit."
        )

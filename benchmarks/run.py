"""Solve case folders by several methods, and set cost, bound, time and memory side by side.

    python benchmarks/run.py cases/net-24 cases/net-49:120 --methods paper exact auto --out runs

Each run is one `railyard solve` in a process of its own, timed from outside. A case may be
followed by its time limit in seconds. Runs add to OUT/runs.csv, from which the table and the
convergence plot are made. Needs Linux or macOS, and an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

WITHOUT_RESULT = {2: "refused", 3: "infeasible", 4: "no solution"}
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
LINES = {"auto": "-", "search": "-.", "exact": "--", "paper": ":"}


def solve(case: Path, method: str, seed: int, limit: float, args: argparse.Namespace) -> dict:
    """Run one solve and return its row of runs.csv."""
    folder = args.out / f"{case.name}-{method}-{seed}"
    command = [sys.executable, "-m", "railyard_gis", "solve", case, "--out", folder]
    command += [
        f"--method={method}",
        f"--seed={seed}",
        f"--time-limit={limit}",
        f"--gap={args.gap}",
    ]
    started = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    code = process.returncode = os.waitstatus_to_exitcode(status)
    row = {"case": case.name, "method": method, "seed": seed, "limit": limit, "target": args.gap}
    row |= {"seconds": time.monotonic() - started, "mb": usage.ru_maxrss * BYTES_PER_RSS_UNIT / 1e6}
    if code != 0:
        return row | {"status": WITHOUT_RESULT.get(code, f"exit {code}")}
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    row |= {name: summary[name] for name in ("status", "cost", "lower_bound", "gap")}
    if args.check:
        checked = subprocess.run([sys.executable, args.check, case, folder], capture_output=True)
        row["accepted"] = checked.returncode == 0
    return row | {"history": json.dumps(summary["history"])}


def table(runs: pd.DataFrame) -> str:
    """Return the runs as a Markdown table."""
    formats = {
        "limit": "g",
        "cost": ",.0f",
        "lower_bound": ",.0f",
        "gap": ".2%",
        "seconds": ".0f",
        "mb": ",.0f",
    }
    columns = [
        "case",
        "method",
        "seed",
        "limit",
        "status",
        "cost",
        "lower_bound",
        "gap",
        "seconds",
        "mb",
    ]
    columns += ["accepted"] * ("accepted" in runs)
    lines = [columns, ["---"] * len(columns)]
    for row in runs.reindex(columns=columns).to_dict("records"):
        lines.append(
            [
                "" if pd.isna(value) else format(value, formats.get(name, ""))
                for name, value in row.items()
            ]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def plot(runs: pd.DataFrame) -> Figure:
    """Draw the certified gap against time, for each case's first seed."""
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    runs = runs.dropna(subset="history").sort_values("seed", kind="stable")
    colours = dict(
        zip(runs["case"].unique(), (f"C{number}" for number in range(len(runs))), strict=False)
    )
    for run in runs.drop_duplicates(["case", "method"]).itertuples():
        steps = pd.DataFrame(
            json.loads(run.history), columns=["seconds", "cost", "bound"], dtype=float
        ).dropna()
        gap = (100 * (1 - steps["bound"] / steps["cost"])).clip(lower=0.01)
        style = {"color": colours[run.case], "linestyle": LINES[run.method]}
        axes.step(steps["seconds"], gap, where="post", label=f"{run.case}, {run.method}", **style)
    axes.set(
        xscale="log", yscale="log", ylim=(0.008, 30), xlabel="Seconds", ylabel="Certified gap (%)"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE[:SECONDS]")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--methods", nargs="+", choices=LINES, default=["paper", "exact", "auto"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--time-limit", type=float, default=60, help="for cases that state none")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--check", metavar="SCRIPT", help="run `SCRIPT CASE RESULT` on each result")
    args = parser.parse_args()

    # Compile the search first, so that no run pays for it.
    warm_up = "from railyard_gis.optimize.warmup import warm_up; warm_up(True)"
    subprocess.run([sys.executable, "-c", warm_up], check=True)
    args.out.mkdir(parents=True, exist_ok=True)
    log = args.out / "runs.csv"
    runs = pd.read_csv(log) if log.exists() else pd.DataFrame()
    for text in args.cases:
        case, _, limit = text.partition(":")
        for method in args.methods:
            for seed in args.seeds:
                row = solve(Path(case), method, seed, float(limit or args.time_limit), args)
                runs = pd.concat([runs, pd.DataFrame([row])], ignore_index=True)
                runs.to_csv(log, index=False)
                print(table(runs).splitlines()[-1], file=sys.stderr)
    print(table(runs))
    if "history" in runs:
        plot(runs).savefig(args.out / "convergence.png", dpi=110)


if __name__ == "__main__":
    main()

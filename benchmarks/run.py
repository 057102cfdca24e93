"""Solve cases by several methods and with several seeds, and set their proven gaps side by side.

    python benchmarks/run.py --out runs
    python benchmarks/run.py my-case other-case:120 --methods auto --out runs

Without cases it takes generated ones of both families, and both examples. A case may be followed
by its time limit in seconds. Each run is a process of its own, timed from outside, and adds a row
to OUT/runs.csv. Where a case has a known.json with its optimum, as published.py writes it, a second
table says how far above that the solves end. Needs Linux or macOS, and an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import importlib.util
import itertools
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from railyard_gis.io.wording import NO_GAP, gap_text

WITHOUT_RESULT = {2: "refused", 3: "infeasible", 4: "no solution"}
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
HERE = Path(__file__).parent
RAILYARD = [sys.executable, "-m", "railyard_gis"]
METHODS = ("auto", "exact", "scip", "paper", "search")
#: The arguments of generate.py for each generated case.
GENERATED = {
    "dense-16": ["16"],
    "dense-24": ["24"],
    "dense-49": ["49"],
    "dense-127": ["127"],
    "feeders-24": ["24", "--sorting-yards=6"],
    "feeders-330": ["330", "--sorting-yards=30"],
}
EXAMPLES = ("china", "germany")


def standard_cases(folder: Path) -> list[str]:
    """Write the generated cases and the examples, unless they are there already."""
    names = [*GENERATED, *EXAMPLES]
    for name in (name for name in names if not (folder / name).exists()):
        if name in GENERATED:
            command = [sys.executable, HERE / "generate.py", *GENERATED[name], folder / name]
        else:
            command = [*RAILYARD, "example", name, folder / name]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return [str(folder / name) for name in names]


def solve(case: Path, method: str, seed: int, limit: float, args: argparse.Namespace) -> dict:
    """Run one solve and return its row of runs.csv."""
    folder = args.out / f"{case.name}-{method}-{seed}"
    command = [*RAILYARD, "solve", f"--method={method}"]
    if method == "scip":
        command = [sys.executable, str(HERE / "solve_with_scip.py")]
    command += [str(case), f"--out={folder}", f"--seed={seed}"]
    command += [f"--time-limit={limit}", f"--gap={args.gap}"]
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
    row["above_optimum"] = row["cost"] / known_optimum(case, summary.get("model")) - 1
    if args.check and method != "scip":
        checked = subprocess.run([sys.executable, args.check, case, folder], capture_output=True)
        row["accepted"] = checked.returncode == 0
    return row


def known_optimum(case: Path, model: str | None) -> float:
    """Return the optimum that the case's known.json gives for this model, or NaN."""
    path = case / "known.json"
    known = json.loads(path.read_text("utf-8")) if path.is_file() else {}
    return known.get(model, {}).get("optimum", math.nan)


def cell(runs: pd.DataFrame, column: str) -> str:
    """Describe the seeds of one case and method by the range of a column of shares."""
    gaps = runs.reindex(columns=[column])[column].dropna()
    if gaps.empty or ((runs["status"] == "optimal").all() and (gaps.abs() <= NO_GAP).all()):
        return ", ".join(runs["status"].unique())
    text = "–".join(dict.fromkeys(map(gap_text, (gaps.min(), gaps.max())))).replace("%–", "–")
    return text if len(gaps) == len(runs) else f"{text} ({len(gaps)} of {len(runs)})"


def table(runs: pd.DataFrame, column: str) -> str:
    """Return a Markdown table with a row for each case and a column for each method."""
    methods = list(runs["method"].unique())
    lines = [["Case", *(f"`{method}`" for method in methods)], ["---"] + ["--:"] * len(methods)]
    for case, rows in runs.groupby("case", sort=False):
        cells = (cell(rows[rows["method"] == name], column) for name in methods)
        lines.append([f"`{case}`", *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE[:SECONDS]")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS[:4])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--time-limit", type=float, default=20, help="for cases that state none")
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--check", metavar="SCRIPT", help="run `SCRIPT CASE RESULT` on each result")
    args = parser.parse_args()
    if "scip" in args.methods and importlib.util.find_spec("pyscipopt") is None:
        parser.error("scip needs the extra `benchmark`; install it, or leave scip out of --methods")

    # Compile the search first, so that no run pays for it.
    warm_up = "from railyard_gis.optimize.warmup import compile_all; compile_all()"
    subprocess.run([sys.executable, "-c", warm_up], check=True)
    args.out.mkdir(parents=True, exist_ok=True)
    log = args.out / "runs.csv"
    rows = pd.read_csv(log).to_dict("records") if log.exists() else []
    for text in args.cases or standard_cases(args.out / "cases"):
        case, _, limit = text.partition(":")
        for method, seed in itertools.product(args.methods, args.seeds):
            rows.append(solve(Path(case), method, seed, float(limit or args.time_limit), args))
            pd.DataFrame(rows).to_csv(log, index=False)
            print(pd.DataFrame(rows[-1:]).to_string(header=False, index=False), file=sys.stderr)
    runs = pd.DataFrame(rows)
    print(table(runs, "gap"))
    if "above_optimum" in runs and (known := runs.dropna(subset="above_optimum")["case"]).size:
        print(f"\nAbove the optimum:\n\n{table(runs[runs['case'].isin(known)], 'above_optimum')}")


if __name__ == "__main__":
    main()

"""The mean and scatter of the EDGES evidences over many seeds, against their known values."""

import argparse

import pandas as pd
from scipy.stats import chi2

import jointfit as jf
from common import ALL_SETS, FOREGROUND, LOG_EVIDENCE, MAIN_SETS, NOISE, verdict


def summarise(result: jf.Result) -> dict[str, object]:
    runs = result.runs
    freedom = len(runs) - 1
    bias = runs.log_evidence.mean() - LOG_EVIDENCE[result.name]
    scatter, quoted = runs.log_evidence.std(), runs.log_evidence_error.mean()
    low, high = chi2.interval(0.99, freedom)
    return {
        "bias": bias,
        "bias error": scatter / len(runs) ** 0.5,
        "scatter": scatter,
        "quoted": quoted,
        "calls": round(runs.calls.mean()),
        "seconds": runs.seconds.mean(),
        "retries": runs.history.str.contains("retried").sum(),
        "|bias| < 0.15": verdict(abs(bias) < 0.15),
        "scatter agrees": verdict(low < freedom * (scatter / quoted) ** 2 < high),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sampler", choices=["multinest", "dynesty"])
    parser.add_argument("--sets", nargs="+", choices=list(ALL_SETS), default=list(MAIN_SETS))
    parser.add_argument("--repeats", type=int, default=16)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--live-points", type=int)
    parser.add_argument("--efficiency", type=float)
    parser.add_argument("--walks", type=int)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--output", help="a folder in which to keep and resume the runs")
    options = vars(parser.parse_args())

    sets = {name: ALL_SETS[name] for name in options.pop("sets")}
    comparison = jf.compare(jf.datasets.edges(), FOREGROUND, sets, NOISE, quiet=True, **options)
    first = comparison[next(iter(sets))].runs.iloc[0]
    print(first.sampler, first.sampler_version, options)
    rows = {name: summarise(comparison[name]) for name in sets}
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()

"""Time dcc beside its peers, compare the answers, and print the results as Markdown.

    python -m benchmarks.speed [--runs 3] [--only CASE ...]

Needs the extra `bench`, and a machine with nothing else to do. Exits with 1 if an answer disagrees.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from benchmarks import long_waits, measure
from dcc._extras import require

_CASES = ("two", "three", "twelve", "folsom", "stages", "simulate", "cascade", "local", "waits")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("--runs", type=int, default=3, help="runs of a slow case; more if quick")
    parser.add_argument("--only", nargs="+", choices=_CASES, default=_CASES, help="cases to run")
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    try:
        require("bench", "the benchmark", "casadi", "quantecon")
    except ImportError as error:
        parser.exit(2, f"{error}\n")

    print(f"Machine: {measure.machine()}.")
    agree = _print_speeds(options.only, options.runs)
    if "local" in options.only:
        agree &= _print_local_maxima()
    if "waits" in options.only:
        _header("case", "today", f"commit {long_waits.EARLIER}")
        for row in long_waits.compared():
            _line(row)
    return int(not agree)


def _print_speeds(only: list[str], runs: int) -> bool:
    # Imported late, so that the processes that measure memory do not load the peers.
    from benchmarks import cascades, rows

    cases: dict[str, Callable[[int], Iterator[rows.Row]]] = {
        "two": partial(rows.against_ipopt, 2, 1.6),
        "three": partial(rows.against_ipopt, 3, 1.7),
        "twelve": rows.against_quantecon,
        "folsom": rows.folsom,
        "stages": rows.ten_times_the_stages,
        "simulate": rows.a_million_years,
        "cascade": cascades.speed_rows,
    }
    chosen, agree = [case for name, case in cases.items() if name in only], True
    if chosen:
        print(f"\nWall times, the best of {runs} or more runs. All include building the problem.")
        _header("case", "figure", "answers")
    for case in chosen:
        for row in case(runs):
            _line((row.case, row.figure, row.answers + ("" if row.agree else ": THEY DIFFER")))
            agree &= row.agree
    return agree


def _print_local_maxima() -> bool:
    from benchmarks import local_maxima

    print("\nWhere IPOPT ends on two stages, with the number of starts that end there.")
    _header("case", "our profit", "our bound", "from eight rules", "from eight schedules")
    agree = True
    for case in local_maxima.CASES:
        row = local_maxima.ends(*case)
        bound = row.bound if row.under_bound else f"{row.bound} EXCEEDED"
        _line((row.case, row.profit, bound, row.rules, row.schedules))
        agree &= row.under_bound
    return agree


def _header(*names: str) -> None:
    print()
    _line(names)
    _line("---" for _ in names)


def _line(entries: Iterable[str]) -> None:
    print(f"| {' | '.join(entries)} |", flush=True)


if __name__ == "__main__":
    raise SystemExit(main())

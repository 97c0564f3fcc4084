"""Rerun the figures of docs/solver.md. All parts take about 20 minutes, most of it CP-SAT's."""

import argparse
from pathlib import Path

from agent.scheduling import warm_up
from bench.solver import live_mill, peer, pyjobshop_peer, quality, speed, tables
from bench.solver.sets import read_sets

PARTS = {
    "quality": lambda sets, _: quality.stored_sets(sets),
    "fresh": lambda *_: quality.fresh_problems(),
    "tables": lambda *_: tables.paper_tables(),
    "scaling": lambda *_: speed.scaling(),
    "limits": lambda sets, _: speed.time_limits(sets),
    "overhead": lambda *_: speed.overhead(),
    "live": lambda *_: live_mill.replanning(),
    "plot": lambda sets, options: quality.plot(sets, options.plot),
    "cpsat": lambda sets, options: peer.compare(sets, options.time_limit),
    "pyjobshop": lambda sets, options: pyjobshop_peer.compare(sets, options.time_limit),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.solver", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--extra", type=Path, help="a folder of more .jsonl problem sets, with their reference.csv")
    parser.add_argument("--sets", nargs="+", metavar="NAME", help="only these sets")
    parser.add_argument("--time-limit", type=float, default=1.0, help="our seconds a problem against CP-SAT")
    parser.add_argument("--plot", type=Path, default=Path(__file__).parents[2] / "docs" / "solver.png")
    options = parser.parse_args()
    if options.extra and not (options.extra / "reference.csv").is_file():
        parser.error(f"{options.extra} has no reference.csv")
    sets = read_sets(options.extra, options.sets)
    if not sets:
        parser.error(f"no set is named {' or '.join(options.sets)}")
    warm_up()
    warm_up(mill=True)
    for part in options.parts:
        PARTS[part](sets, options)


if __name__ == "__main__":
    main()

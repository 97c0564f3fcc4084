"""The shift problems as what a plant would give the agent: a config, and arrivals over time."""

import csv
import json
from pathlib import Path

from agent.config import Config
from agent.ingest.logs import read_logs
from agent.line.model.orders import iso
from agent.replay.run import Run
from agent.simulator import Arrival

PROBLEMS = Path(__file__).parents[2] / "bench" / "problems"
START_AT = 1_772_431_200.0
DAY_S = 86_400


def shifts():
    return [json.loads(line) for line in (PROBLEMS / "shift.jsonl").read_text().splitlines()]


def references():
    """The best objective known for each problem, from plans that knew every arrival in advance."""
    with (PROBLEMS / "reference.csv").open() as file:
        return {row["name"]: float(row["best_known"]) for row in csv.DictReader(file)}


def config_of(problem, **planning):
    rules = {key: problem[key] for key in ("buffer", "changeovers")}
    return Config.model_validate({"line": {"id": "shift"}, "planning": {"max_wait_s": DAY_S, **planning}, **rules})


def arrivals_of(problem, start_at=START_AT, prefix=""):
    """Each tube arrives at its `ready_s`."""
    for tube in sorted(problem["tubes"], key=lambda tube: tube["ready_s"]):
        fields = {key: value for key, value in tube.items() if key != "ready_s"}
        yield Arrival(
            start_at + tube["ready_s"], fields | {"type": "tube.arrived", "tube_id": prefix + tube["tube_id"]}
        )


def write_log(path, arrivals):
    with path.open("w") as log:
        for arrival in arrivals:
            print(json.dumps(arrival.event | {"ts": iso(arrival.at)}), file=log)


def replay(config, log):
    """The figures and the executed schedule, as `tubeflow replay --json` gives them."""
    run, tubes = Run("shift", config), []
    run.observers.append(lambda _, effects: tubes.extend(map(run.totals.in_plan_format, effects.finished)))
    for entry in read_logs([log], config.line.id, config.line.timezone):
        run.feed(entry)
    run.finish()
    return run.totals.figures() | {"tubes": tubes}

"""`tubeflow replay`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated

import typer
from rich.console import Console

from agent.cli.comparison import comparison_table
from agent.cli.options import ConfigOption
from agent.config import Config, load_config
from agent.errors import InputError
from agent.files.column_flags import parse_column_flags
from agent.files.text import display_name
from agent.files.values import printable
from agent.files.wording import suggestion
from agent.ingest.logs import Entry, read_logs
from agent.replay.changes import with_policy
from agent.replay.comparison import feed_runs, policy_runs, what_if_runs
from agent.replay.outputs import JsonSummary, RejectionList, ReportFacts, outcome_of, write_orders
from agent.replay.run import Run
from agent.replay.verify import Verification
from agent.scheduling import POLICIES
from agent.views.report import report_page
from agent.views.text import counted

_INPUT = "Reading the logs"
_WHAT_IF = "What-if"
_OUTPUT = "Output"
_BROKER = "Driving a deployed agent"


def _flag(name: str, text: str, panel: str | None = None, metavar: str | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(name, help=text, rich_help_panel=panel, metavar=metavar)
    return option


def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs, merged by time; - is standard input.")],
    config_path: ConfigOption,
    policy: Annotated[str | None, _flag("--policy", "best, paper, fifo or grouped.", metavar="P")] = None,
    verify: Annotated[bool, _flag("--verify", "Fail unless the orders equal those in the export.")] = False,
    own_rules: Annotated[bool, _flag("--config-rules", "Verify under the config's rules, not the export's.")] = False,
    encoding: Annotated[str | None, _flag("--encoding", "The logs' code page, such as cp1252.", _INPUT, "NAME")] = None,
    columns: Annotated[
        list[str] | None, _flag("--column", "Name a column, such as ts=LoggedAt. Repeatable.", _INPUT, "NAME=HEADING")
    ] = None,
    sheet: Annotated[str | None, _flag("--sheet", "The sheet of a workbook to read.", _INPUT, "NAME")] = None,
    what_if: Annotated[bool, _flag("--what-if", "Drop progress reports, and compare the policies.", _WHAT_IF)] = False,
    changes: Annotated[
        list[str] | None, _flag("--set", "Try a change, such as buffer.slots=8. Repeatable.", _WHAT_IF, "KEY=VALUE")
    ] = None,
    added_at: Annotated[
        list[str] | None, _flag("--add-machine", "Try one more machine at a stage. Repeatable.", _WHAT_IF, "STAGE")
    ] = None,
    as_json: Annotated[bool, _flag("--json", "Print the counts and the executed schedule.", _OUTPUT)] = False,
    orders: Annotated[Path | None, _flag("--orders", "Write the orders as JSON Lines.", _OUTPUT, "OUT")] = None,
    report: Annotated[Path | None, _flag("--report", "Write an HTML page about the shift.", _OUTPUT, "OUT")] = None,
    to_broker: Annotated[bool, _flag("--to-broker", "Publish the log to the config's broker.", _BROKER)] = False,
    speed: Annotated[float | None, _flag("--speed", "Publish N times as fast as recorded.", _BROKER, "N")] = None,
    keep_times: Annotated[bool, _flag("--keep-times", "Don't move timestamps to the present.", _BROKER)] = False,
) -> None:
    """Run a recorded log through the line's core on a virtual clock."""
    local = {"--json": as_json, "--orders": orders, "--report": report, "--policy": policy, "--verify": verify}
    what_ifs = {"--what-if": what_if, "--set": changes, "--add-machine": added_at}
    if to_broker:
        _refuse({**local, **what_ifs}, "doesn't go with --to-broker, where the deployed agent does the planning")
    else:
        _refuse({"--speed": speed is not None, "--keep-times": keep_times}, "needs --to-broker")
    if verify:
        _refuse(what_ifs, "doesn't go with --verify, which follows the recording")
    else:
        _refuse({"--config-rules": own_rules}, "needs --verify; a plain replay always takes the config's rules")
    _check_outputs([path for path in (orders, report) if path], [*logs, config_path])

    config = _under_policy(load_config(config_path), policy)
    if any(what_ifs.values()):
        runs = what_if_runs(config, changes or [], added_at or [])
    else:
        label = f"as recorded ({config.planning.policy})"
        own_rules = own_rules or policy is not None
        runs = [Verification(label, config, own_rules=own_rules) if verify else Run(label, config)]
        runs += policy_runs(config) if report else []
    entries = read_logs(
        logs,
        config.line.id,
        config.line.timezone,
        config.sources,
        encoding=encoding,
        columns=parse_column_flags(columns or []),
        sheet=sheet,
        size_unit=config.rules.size_unit,
        stages=config.rules.topology.stage_names,
    )
    # A log that can't be opened is named before any output is overwritten.
    entries = chain(list(islice(entries, 1)), entries)
    if to_broker:
        # Only this flag needs the broker's libraries.
        from agent.cli.playback import play_back

        play_back(entries, config, 1 if speed is None else speed, keep_times=keep_times)
    else:
        _replay(entries, runs, ", ".join(map(display_name, logs)), as_json, orders, report)


def _refuse(flags: Mapping[str, object], why: str) -> None:
    for name, given in flags.items():
        if given:
            raise InputError(f"{name} {why}")


def _check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    for index, path in enumerate(outputs):
        if str(path) == "-":
            raise InputError("an output needs a file name; for standard output, give /dev/stdout")
        for other in (*inputs, *outputs[:index]):
            if path.resolve() == other.resolve() or (path.is_file() and other.is_file() and path.samefile(other)):
                raise InputError(f"{path}: this command also reads or writes that file, and would overwrite it")


def _under_policy(config: Config, name: str | None) -> Config:
    if name is None:
        return config
    for policy in POLICIES:
        if policy == name.strip().lower():
            return with_policy(config, policy)
    raise InputError(f"--policy must be one of {', '.join(POLICIES)}, not {name!r}{suggestion(name, POLICIES)}")


def _replay(
    entries: Iterator[Entry], runs: list[Run], source: str, as_json: bool, orders: Path | None, report: Path | None
) -> None:
    main, facts = runs[0], ReportFacts()
    with ExitStack() as files:
        summary = JsonSummary(main, files.enter_context(TemporaryFile("w+"))) if as_json else None
        page = files.enter_context(report.open("w", encoding="utf-8")) if report else None
        if orders:
            main.observers.append(partial(write_orders, files.enter_context(orders.open("wb"))))
        main.observers += [observer.observe for observer in (summary, page and facts) if observer]
        rejections = RejectionList(sys.stderr)
        main.observers.append(rejections.observe)
        with Console(stderr=True).status("Replaying"):
            feed_runs(entries, runs, rejections.add_unreadable)
        # The run of the config as it is has read the log with its own sources.
        warnings = next(run for run in runs if run.label.startswith("as ")).warnings()
        for warning in warnings:
            print(printable(f"warning: {warning}"), file=sys.stderr)
        if page:
            page.write(report_page(facts.report(runs, source, rejections.kept, warnings)))
        if summary:
            summary.write(sys.stdout, _more_keys(runs))
        else:
            _print_summary(runs)


def _more_keys(runs: list[Run]) -> dict[str, object]:
    main, *others = runs
    more: dict[str, object] = {"policy": main.config.planning.policy}
    if isinstance(main, Verification):
        more["orders_verified"] = main.matched
    if others:
        more["compared"] = [
            {"label": run.label, "policy": run.config.planning.policy, **run.totals.figures()} for run in others
        ]
    return more


def _print_summary(runs: list[Run]) -> None:
    console, main, totals = Console(highlight=False), runs[0], runs[0].totals
    if isinstance(main, Verification):
        console.print(f"Verified: {counted(main.matched, 'order')} equal to the export's.")
    console.print(
        f"{counted(totals.applied, 'event')} applied, {counted(totals.duplicates, 'duplicate')}, "
        f"{totals.rejected:,} rejected; {counted(totals.orders, 'order')}; "
        f"{counted(totals.tubes_finished, 'tube')} finished."
    )
    # Changes are measured against the config as it is.
    baseline_first = sorted(runs, key=lambda run: not run.label.startswith("as "))
    console.print(comparison_table([outcome_of(run) for run in baseline_first], "Run"))

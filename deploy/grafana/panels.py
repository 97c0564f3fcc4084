"""The few kinds of panel that the dashboards use. Each takes a description and a unit, so none can lack them."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import NamedTuple, TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATA_SOURCE = style.DataSourceRef(type_val="prometheus", uid="${datasource}")

Panel = stat.Panel | timeseries.Panel | statetimeline.Panel | table.Panel
Words = Mapping[int, tuple[str, str]]
"""The text and colour to show in place of a value."""

_Panel = TypeVar("_Panel", stat.Panel, timeseries.Panel, statetimeline.Panel, table.Panel)


class Column(NamedTuple):
    """One figure for each line."""

    title: str
    query: str
    unit: str = "short"
    words: Words | None = None


def figure(
    title: str,
    description: str,
    query: str,
    unit: str = "short",
    *,
    words: Words | None = None,
    red_from: float | None = None,
    legend: str = "",
    width: int = 4,
    height: int = 4,
) -> stat.Panel:
    """The present value. With a `legend`, one for each series."""
    return (
        _panel(stat.Panel(), title, description, unit, width, height)
        .with_target(_query(query, 0).legend_format(legend or title).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .color_mode(style.BigValueColorMode.VALUE)
        .text_mode(style.BigValueTextMode.VALUE_AND_NAME if legend else style.BigValueTextMode.VALUE)
        .orientation(style.VizOrientation.AUTO)
        .thresholds(_thresholds(red_from))
        .mappings(_mappings(words))
    )


def graph(title: str, description: str, queries: Mapping[str, str], unit: str, *, width: int = 8) -> timeseries.Panel:
    """`queries` maps each legend to its query."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    return (
        _panel(timeseries.Panel(), title, description, unit, width, 8)
        .targets([_query(queries[name], index).legend_format(name).range() for index, name in enumerate(queries)])
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .line_interpolation(style.LineInterpolation.STEP_AFTER)
        .line_width(2)
        .fill_opacity(8)
        .axis_soft_min(0)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
    )


def states(title: str, description: str, query: str, legend: str, words: Words, *, width: int) -> statetimeline.Panel:
    """A band for each series, labelled as well as coloured."""
    return (
        _panel(statetimeline.Panel(), title, description, "none", width, 8)
        .with_target(_query(query, 0).legend_format(legend).range())
        # The default colours by thresholds, which would override the words.
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
        .mappings(_mappings(words))
        .merge_values(True)
        .show_value(style.VisibilityMode.AUTO)
        .fill_opacity(80)
    )


def lines_table(title: str, description: str, columns: Sequence[Column]) -> table.Panel:
    """A row for each line, which links to that line's dashboard."""
    names = {f"Value #{ascii_uppercase[index]}": column.title for index, column in enumerate(columns)}
    url = "/d/tubeflow-line?var-line=${__value.raw}&${datasource:queryparam}&${__url_time_range}"
    panel = (
        _panel(table.Panel(), title, description, "short", 24, 10)
        .targets([_table_query(column.query, index) for index, column in enumerate(columns)])
        .with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(_organize({"line": "Line", **names}))
        .thresholds(_thresholds(None))
        .override_by_name("Line", [model.DynamicConfigValue("links", [{"title": "Open the line", "url": url}])])
    )
    for column in columns:
        settings = {
            "unit": column.unit,
            "mappings": _mappings(column.words),
            "custom.cellOptions": {"type": "color-text"},
        }
        panel.override_by_name(column.title, [model.DynamicConfigValue(*setting) for setting in settings.items()])
    return panel


def alerts_table(selector: str, *, width: int) -> table.Panel:
    query = f'max by (line, alertname, severity) (ALERTS{{alertname=~"Tubeflow.+", alertstate="firing", {selector}}})'
    return (
        _panel(table.Panel(), "Firing alerts", "Each has an entry in docs/runbook.md.", "none", width, 8)
        .with_target(_table_query(query, 0))
        .with_transformation(_organize({"line": "Line", "alertname": "Alert", "severity": "Severity"}, "Value"))
        .no_value("No alerts")
    )


def _panel(panel: _Panel, title: str, description: str, unit: str, width: int, height: int) -> _Panel:
    return panel.title(title).description(description).unit(unit).datasource(DATA_SOURCE).span(width).height(height)


def _query(expression: str, index: int) -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATA_SOURCE).expr(expression).ref_id(ascii_uppercase[index])


def _table_query(expression: str, index: int) -> prometheus.Dataquery:
    return _query(expression, index).instant().format(PromQueryFormat.TABLE)


def _organize(names: dict[str, str], *hidden: str) -> model.DataTransformerConfig:
    options = {"renameByName": names, "excludeByName": dict.fromkeys(("Time", *hidden), True)}
    return model.DataTransformerConfig("organize", options=options)


def _thresholds(red_from: float | None) -> dashboard.ThresholdsConfig:
    steps = [model.Threshold(None, "text")]
    if red_from is not None:
        steps.append(model.Threshold(red_from, "red"))
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def _mappings(words: Words | None) -> list[model.ValueMapping]:
    if not words:
        return []
    return [model.ValueMap({str(value): model.ValueMappingResult(*shown) for value, shown in words.items()})]

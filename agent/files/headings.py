"""The headings that planners and historians give a tube's columns."""

from agent.errors import InputError
from agent.files.tables import Header, column_key
from agent.files.values import shown

SECONDS = ("s", "sec", "secs", "seconds", "秒")
METRES = ("m", "米")

_OTHER_TIME_UNITS = ("ms", "min", "mins", "minutes", "h", "hr", "hours", "毫秒", "分", "分钟", "小时")
_OTHER_LENGTH_UNITS = ("mm", "cm", "ft", "in", "毫米")
_DURATIONS = {
    "cut_s": "cut,cutting,saw time,cut time,cutting time,cut duration,切割时间,锯切时间,切管时间",
    "thread_s": "thread,threading,thread time,threading time,thread duration,车丝时间,套丝时间,螺纹加工时间",
    "haul_s": "haul,haul time,transport time,运输时间",
    "return_s": "return,return time,返回时间",
}
_SIZES = "size,length,piece length,长度,定尺,定尺长度"


def _with_units(titles: str, units: tuple[str, ...]) -> list[str]:
    return [f"{title} {unit}" for title in titles.split(",") for unit in units]


TUBE_HEADINGS = {
    "tube_id": "tube,tube no,tube number,pipe,pipe id,pipe no,pipe number,管号,钢管号,母管号,钢管编号",
    "piece_id": "piece,piece no,piece number,子管号",
    "product": "recipe,grade,产品,钢级",
    **{name: ",".join(_with_units(titles, ("", *SECONDS))) for name, titles in _DURATIONS.items()},
    "size": ",".join(_with_units(_SIZES, ("", *METRES))),
    "due": "due at,due by,due date,due time,deadline,交期,交货期",
}
"""Each column's other headings, separated by commas."""

_IN_OTHER_UNIT = {
    column_key(title): name
    for name, titles in {**_DURATIONS, "ready_s": "ready", "due_s": "due", "size": _SIZES}.items()
    for title in _with_units(titles, _OTHER_LENGTH_UNITS if name == "size" else _OTHER_TIME_UNITS)
}
# Vaguest first. Beside a better heading, `id` counts rows and `thread` is the thread's type.
# Wonderware's `Value` lacks texts, and its `Quality` is good at 0.
_VAGUE = (
    *("id", "name", "status", "validity", "quality", "value", "equipment", "类型"),
    *("pipe", "thread", "threading", "cutting", "grade", "钢级", "length"),
)


def without_vague_doubles(header: Header) -> Header:
    """Where two headings could name one column, take the vaguer for something else."""
    names, keys = list(header.names), [column_key(title) for title in header.titles]
    for vague in _VAGUE:
        if keys.count(vague) == 1 and names.count(names[position := keys.index(vague)]) > 1:
            names[position] = None
    return header._replace(names=names)


def check_units(header: Header, name: str) -> None:
    """Refuse a column in another unit, since both reading it and leaving it out would change the plan."""
    for title in header.titles:
        column = _IN_OTHER_UNIT.get(column_key(title))
        # Without pieces, a length is the whole tube's, and no plan uses it.
        if column is None or column in header.names or (column == "size" and "cut_s" not in header.names):
            continue
        fix = "name it size if size_limit is in the same unit" if column == "size" else "times must be in seconds"
        raise InputError(f"{name}:{header.line}: the column {shown(title)} is in another unit; {fix}")

"""The units of time and length that headings and configs name."""

from agent.files.values import shown

_LENGTHS = {
    "mm": (1.0, "millimetre millimetres millimeter millimeters 毫米"),
    "cm": (10.0, "centimetre centimetres centimeter centimeters zentimeter 厘米"),
    "m": (1000.0, "metre metres meter meters 米"),
    "in": (25.4, "inch inches zoll 英寸"),
    "ft": (304.8, "foot feet fuss 英尺"),
}
MILLIMETRES = {unit: size for unit, (size, _) in _LENGTHS.items()}
LENGTH_UNITS = {name: unit for unit, (_, names) in _LENGTHS.items() for name in (unit, *names.split())}


def length_unit(name: str) -> str:
    """The short name of a unit of length."""
    if unit := LENGTH_UNITS.get(name.strip().casefold()):
        return unit
    raise ValueError(f"must be one of {', '.join(map(repr, MILLIMETRES))}, not {shown(name)}")

"""The templates, which escape every value, and the policy that lets a page run its own style and script only."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from agent.views import text


@cache
def asset(*names: str) -> Markup:
    """Our own style sheets or scripts, joined for inlining."""
    folder = files("agent.views") / "templates"
    return Markup("".join((folder / name).read_text(encoding="utf-8") for name in names))


def security_policy(style: str, script: str | None = None) -> str:
    """A content security policy for a page with exactly this inline style and script."""
    policy = f"default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src {_digest(style)}"
    return f"{policy}; script-src {_digest(script)}; connect-src 'self'" if script else policy


def _digest(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def render_document(template: str, **values: object) -> str:
    """A page that is saved as a file: one style sheet and no script."""
    style = asset("chart.css", "page.css", "document.css")
    return render(template, style=style, policy=security_policy(style), **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("agent.views"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_finalize,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    figures = (text.counted, text.drift, text.duration, text.number, text.percent)
    for helper in (*figures, text.heading, text.machine_name, text.shorten):
        environment.filters[helper.__name__] = helper
    return environment


def _finalize(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.1f}"  # Only geometry reaches a page unformatted.
    if isinstance(value, str) and not isinstance(value, Markup):
        return text.printable(value)
    return value

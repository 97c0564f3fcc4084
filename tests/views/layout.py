"""What the browser really laid out."""

_SPILLS = """() => [document.documentElement, ...document.querySelectorAll('.panel, .figure, .notices li')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.id || box.className || box.nodeName)"""

_CLASHES = """() => [...document.querySelectorAll('g[data-lane]')].flatMap(lane =>
    ['.caption text', '.label'].flatMap(selector => {
        const texts = [...lane.querySelectorAll(selector)].map(text => [text.getBoundingClientRect(), text.textContent])
            .filter(([box]) => box.width).sort(([a], [b]) => a.left - b.left);
        return texts.slice(1).filter(([box], i) => box.left < texts[i][0].right - 1).map(([, text]) => text);
    }))"""


def spills(page):
    """The page and panels that are too narrow for what is in them."""
    return page.evaluate(_SPILLS)


def clashing_labels(page):
    """Chart labels that run into their neighbour."""
    return page.evaluate(_CLASHES)


def rows(section):
    """The text of each row in a section's tables, with single spaces."""
    return [" ".join(text.split()) for text in section.locator("tbody tr").all_inner_texts()]

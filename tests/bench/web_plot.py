"""Draws the web benchmark's rows as pairs of bars."""

from xml.sax.saxutils import escape

WIDTH, LEFT, LONGEST, TOP, STEP, BAR = 860, 350, 400, 92, 42, 14
COLOURS = {"pagecast": "#0072b2", "nginx at each site": "#b0b0b0"}


def text(x, y, words, style=""):
    return f'<text x="{x:.0f}" y="{y}" {style}>{escape(words)}</text>'


def bar(x, y, width, colour):
    return f'<rect x="{x}" y="{y}" width="{width:.1f}" height="{BAR}" fill="{colour}"/>'


def draw(rows, conditions):
    """Each row is a label and two pairs of a figure and its text: pagecast's, then the peer's."""
    height = TOP + STEP * len(rows) + 4
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
             f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" fill="#222">',
             '<rect width="100%" height="100%" fill="#fff"/>',
             text(20, 28, "pagecast beside an nginx cache at each site", 'font-size="16" font-weight="bold"'),
             text(20, 48, f"{conditions}. Each pair has its own scale; shorter is better, except in hits.",
                  'font-size="12" fill="#555"')]
    for place, (name, colour) in enumerate(COLOURS.items()):
        parts += [bar(LEFT + 110 * place, 63, BAR, colour), text(LEFT + 110 * place + 20, 75, name)]
    for number, (label, *pair) in enumerate(rows):
        y = TOP + STEP * number
        parts.append(text(LEFT - 12, y + BAR + 5, label, 'text-anchor="end"'))
        most = max(figure or 0 for figure, _ in pair) or 1
        for place, ((figure, words), colour) in enumerate(zip(pair, COLOURS.values())):
            width, top = LONGEST * (figure or 0) / most, y + place * (BAR + 1)
            parts += [bar(LEFT, top, width, colour), text(LEFT + width + 6, top + 11, words, 'font-size="12"')]
    return "\n".join([*parts, "</svg>\n"])

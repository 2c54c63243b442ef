"""Draws rates as bars, a panel a case."""

from html import escape

WIDTH, LABELS, ROW = 760, 200, 22
COLOURS = {"prankd": "#2563c9", "floor": "#c9d1dc"}


def draw(panels: dict[str, dict[str, float]]) -> str:
    shapes, y = [], 8
    for title, rates in panels.items():
        y += ROW
        shapes.append(f'<text x="16" y="{y}" font-weight="bold">{escape(title)}</text>')
        for client, rate in sorted(rates.items(), key=lambda pair: -pair[1]):
            y += ROW
            length = rate / max(rates.values()) * (WIDTH - LABELS - 80)
            fill = 'fill="' + COLOURS.get(client.split(",")[0], "#7d8898") + '"'
            shapes += [
                f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{escape(client)}</text>',
                f'<rect x="{LABELS}" y="{y - 13}" width="{length:.1f}" height="16" {fill}/>',
                f'<text x="{LABELS + length + 6:.1f}" y="{y}">{rate:,.0f}</text>',
            ]
        y += ROW // 2
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + 8}" '
        'font-family="sans-serif" font-size="13" fill="#1c2430">\n'
        '<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n"
    )

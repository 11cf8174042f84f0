"""A chance as a hundred people."""

from .theme import BLUE, ORANGE

_OTHER_CAUSES = "#b4bcc4"
_PERSON = '<g id="p"><circle cx="8" cy="4.6" r="3"/><path d="M3 17v-4.5a5 3.6 0 0 1 10 0V17z"/></g>'


def in_a_hundred(survival: float) -> int:
    return round(100 * survival)


def icon_array(survival: float, other_causes: float = 0.0) -> str:
    """Draw a hundred people as SVG.

    Those free of events are filled, those with the event hollow, and those with an event of another
    cause pale, so that it reads without colour.
    """
    free, others = in_a_hundred(survival), in_a_hundred(survival + other_causes)
    people = [f'<use href="#p" x="{17 * (i % 10)}" y="{19 * (i // 10)}"/>' for i in range(100)]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 170 190"><defs>{_PERSON}</defs>'
        f'<g fill="{BLUE}">{"".join(people[:free])}</g>'
        f'<g fill="{_OTHER_CAUSES}">{"".join(people[free:others])}</g>'
        f'<g fill="none" stroke="{ORANGE}" stroke-width="1.1">{"".join(people[others:])}</g></svg>'
    )

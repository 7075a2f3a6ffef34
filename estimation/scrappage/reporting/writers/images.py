"""Pictures as the bytes of their files."""

from collections.abc import Iterable

from scrappage.reporting.content.elements import Picture


def images(pictures: Iterable[Picture], format: str) -> dict[Picture, bytes]:
    from scrappage.plots import style  # Matplotlib is slow to load.

    slowest_first = sorted(pictures, key=lambda each: not each.wide)  # So that the cores finish together.
    return dict(zip(slowest_first, style.images([each.draw for each in slowest_first], format), strict=True))

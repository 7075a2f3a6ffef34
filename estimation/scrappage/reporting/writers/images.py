"""Pictures as the bytes of their files."""

from collections.abc import Sequence

from scrappage.reporting.content.elements import Picture


def images(pictures: Sequence[Picture], format: str) -> list[bytes]:
    from scrappage.plots import style  # Matplotlib is slow to load.

    return style.images([each.draw for each in pictures], format)

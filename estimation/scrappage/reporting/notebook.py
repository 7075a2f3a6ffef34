"""What a result shows in Jupyter."""

from scrappage.comparison.result import Comparison
from scrappage.fitting.result import Fit
from scrappage.reporting import answers
from scrappage.reporting.html import fragment


def fit_html(fit: Fit) -> str:
    return fragment(answers.fit_overview(fit))


def comparison_html(result: Comparison) -> str:
    return fragment(answers.comparison_overview(result))

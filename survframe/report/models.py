"""Report sections on fitted models."""

from __future__ import annotations

from survframe.report.parts import Section, Study, number, picture, plural, table
from survframe.results import format_p

_MOST_TERMS_DRAWN = 40


def cox(study: Study) -> Section | None:
    """Hazard ratios."""
    if not study.covariates:
        return None
    model = study.lifetimes.cox(study.covariates)
    summary = model.summary()
    names = {"term": "Term", "hazard_ratio": "Hazard ratio", "hr_lower": "95% lower"}
    names |= {"hr_upper": "95% upper", "p": "p"}
    term = summary["p"].idxmin()
    best = summary.loc[term]
    reading = (
        f"{(summary['p'] < 0.05).sum()} of {plural(len(summary), 'term')} had p below 0.05, in "
        f"{plural(model.n, 'row')}. The clearest is {term}, with a hazard ratio of "
        f"{best['hazard_ratio']:.3g} ({number(best['hr_lower'])} to {number(best['hr_upper'])}, "
        f"{format_p(best['p'])}). The concordance is {model.concordance:.2f}."
    )
    section = Section(reading, [table(summary.reset_index()[list(names)], "Hazard ratios", names)])
    if len(summary) <= _MOST_TERMS_DRAWN:
        height = 1.1 + 0.36 * len(summary)
        section.parts.insert(0, picture(model.plot, "Forest plot of the hazard ratios", height))
    return section

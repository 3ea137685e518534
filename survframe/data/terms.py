"""Reading a formula's text: which columns it uses, and how."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from survframe._common import Columns, as_list, frozen
from survframe._lazy import load
from survframe.data.columns import no_such_column
from survframe.errors import DataError

# What a formula may call, besides formulaic's own transforms.
FUNCTIONS = {"sqrt": np.sqrt, "log1p": np.log1p}
_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]*)`|Q\(\s*['"](?P<q>[^'"]*)['"]\s*\)|"[^"]*"|'[^']*'|\^"""
    r"|(?<![\w.])(?P<name>[^\W\d][\w.]*)(?P<call>\s*(?:\(|=(?!=)))?"
)
_STATISTIC = re.compile(
    r"\.(?:nan)?(?:mean|median|std|var|min|max|sum|quantile|percentile|rank)\(|\blag\("
)
_WORDS = {"True", "False", "None", "and", "or", "not", "in", "if", "else", "int", "float", "str"}
_FROM_R = {"^": "**", "factor(": "C(", "as.factor(": "C("}  # In Python, ^ would be exclusive or.


@frozen
class Formula:
    """The columns that a model uses, and formulaic's text unless it is a plain sum of them."""

    columns: list[Hashable]
    text: str | None = None

    def keeps_type(self, series: pd.Series) -> bool:
        """Whether whole numbers or flags must stay so. As floats they cannot overflow, and add."""
        text = self.text or ""
        named = re.search(rf"C\(\s*`?{re.escape(str(series.name))}`?\s*[,)]", text)
        return bool(named or (series.dtype.kind == "b" and re.search("[&|~]", text)))

    def require_rowwise(self, purpose: str) -> None:
        """Refuse terms such as `x - x.mean()`, whose value in a row depends on the other rows."""
        if found := _STATISTIC.search(self.text or ""):
            raise DataError(
                f"The formula's {found[0].strip('.')}) depends on which rows it is given, so it "
                f"cannot serve {purpose}. Use center() or scale(), or add the term as a column."
            )


def parse_formula(formula: Columns, available: pd.Index) -> Formula:
    """Find the columns in a formula. A list of names is taken as it is, and never evaluated."""
    if not isinstance(formula, str) or formula in available:
        return Formula(as_list(formula))
    left, _, text = formula.partition("~") if re.match(r"[^`(]*~", formula) else ("", "", formula)
    if left.strip():
        raise DataError(f"The outcome is already bound. Give only the terms: {text.strip()!r}.")
    parts = [part.strip() for part in text.split("+") if part.strip() != "1"]
    if all(re.fullmatch(r"[^\W\d][\w.]*", part) for part in parts):
        return Formula(as_list(parts))
    if re.search(r"(?:^|[-+*:])\s*\.\s*(?:$|[-+*:])|^[^(`]*\|", text):
        raise DataError(f"The formula {formula!r} uses . or |. Name the terms, joined by +.")
    used: list[Hashable] = []
    text = _TOKEN.sub(lambda match: _token(match, available, used), text)
    if "Intercept" in used:
        raise DataError("Column 'Intercept' has the name of a formula's constant. Rename it.")
    return Formula(as_list(used), text)


def _token(match: re.Match[str], available: pd.Index, used: list[Hashable]) -> str:
    """Note the column that a token names, and return the token as formulaic should see it."""
    if match[0] in ("strata(", "cluster("):
        raise DataError(
            f"Give {match['name']} as an argument, {match['name']}=, not in the formula."
        )
    name = match["quoted"] or match["q"] or (None if match["call"] else match["name"])
    if name is None:
        return _FROM_R.get(match[0], match[0])
    if name in available:
        used.append(name)
        return f"`{name}`" if match["name"] and not name.isidentifier() else match[0]
    root = name.split(".")[0]
    if root in available:
        used.append(root)
    elif root not in _WORDS | set(load("formulaic.transforms").TRANSFORMS):
        raise no_such_column(name, available)
    return match[0]

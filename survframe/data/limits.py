"""Sizes past which a request is refused at once, since it is almost surely a mistake."""

GROUPS = 5_000
COMPARED_GROUPS = 2_000
PAIRWISE_GROUPS = 100
PLOTTED_GROUPS = 30
MODEL_COLUMNS = 1_000
EXPANDED_ROWS = 20_000_000
BAYES_CELLS = 1_000
INTERVALS = 20_000
TABLE_ROWS = 2_000_000
SMOOTHED_AGES = 1_000
FILE_BYTES = 2_000_000_000
FILE_CELLS = 200_000_000
DISTINCT_TIMES = 1_000_000
DISTINCT_ROWS = 5_000_000

# Not a limit: from this many rows, sorting them by time pays for itself.
SORTED_ROWS = 50_000

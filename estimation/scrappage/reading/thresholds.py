"""Every tuned number of the reader, with its reason."""

# Layout.
LABELS_SAMPLED = 200  # So many of a column's labels tell what it holds.
MANY_DISTINCT = 1000  # A column with more distinct cells holds names, codes, dates or counts, and no ages.
LONG_TABLE = 200  # After so many rows, a full row without figures is a record with gaps, and no new header.
MOST_TITLES_LIKE_DATA = 3  # More rows above a header that look like the rows below it are data.
TITLE_ROWS, TITLE_CELLS = 12, 3  # A title is near the top of its sheet, on a row with few cells.
HEADING_ROWS = 15  # A series ID may stand this far above its figures.

# Counts, or one row a vehicle.
FEWEST_TO_JUDGE = 20  # Rows, for their repeats to say what kind of table they make.
ROWS_TO_A_LABEL = 3  # Labels recur at least this often; measures and identifiers do not.
ALL_DISTINCT = 0.9  # An identifier differs in this share of the rows, allowing for blanks and mistakes.
CELLS_TO_A_CLASS = 1.5  # Classes in a table of counts have at least so many cells, on average.
FEWEST_ATTRIBUTES = 3  # So many columns of numbers, with labels that recur, describe single vehicles.

# Several tables in one file.
FEWEST_ROWS = 3  # Figures in fewer rows are a footnote or a sum, and not worth a note when passed over.
MOST_NEGATIVE = 0.1  # A table with a larger share of negative values holds changes, and not counts.

# Formats.
FOREIGN_WORDS = 500  # The lines with letters beyond ASCII from which an encoding is guessed.
WORD_REPEATS = 8  # Their words are given so many times, which tells Chinese from Korean on three names.
MOST_ROWS_LOADED = 2_000_000  # A longer file of counts would take gigabytes, and is added up out of core.

# Repeated cells and totals.
ROWS_TO_A_RECORD_CELL = 3  # With more rows than this to a cell, they are records, and no table given twice.
MOST_SUBSETS = (
    12  # A subtotal's parts are sought among all subsets of so many classes; else among neighbours.
)

# Readings offered in a refusal.
ROWS_TRIED = 2000  # Each is tried on so many rows, so that refusing takes little longer than reading.
MOST_TRIES = 16

FEW_VALUES = 50  # Numbers with so few distinct values may be seats or doors, and not counts.
SHARES_SLACK = 0.005  # Rounded shares add up to the whole to within this fraction.

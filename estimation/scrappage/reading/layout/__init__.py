"""Where the table is on a sheet, and what its headings say."""

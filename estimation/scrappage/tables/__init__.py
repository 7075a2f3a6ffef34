"""What a census is: the Table and its audit. Nothing here opens a source file."""

"""Which columns of a table hold a pose, by their headings: in a file, or in a DataFrame."""

"""People's CSV files and workbooks. Knows no config."""

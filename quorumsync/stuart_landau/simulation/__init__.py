"""Integration, measurement and the naming of phases. Knows no theory and no files."""

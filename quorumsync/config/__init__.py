"""From TOML, flags and Python values to a checked config and its grid."""

"""Where the cells are: in one vessel, or in the sites of a space."""

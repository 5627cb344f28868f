"""From formulas to machine code. No word of the user's reaches it: only operations and numbers."""

"""From results to figures. Draws what it is handed, and imports no theory."""

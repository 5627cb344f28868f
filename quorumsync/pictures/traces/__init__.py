"""One point in time, as a picture or a film."""

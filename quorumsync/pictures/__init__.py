"""From a record to a scene. `drawing` goes on from the scene to a figure."""

SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".tif", ".tiff")

"""Stage 1: read lines and yards from a file, a layer, a graph or an Overpass server."""

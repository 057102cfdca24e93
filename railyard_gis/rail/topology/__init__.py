"""Stage 2: filter the lines, join them into connected track, and attach the yards."""

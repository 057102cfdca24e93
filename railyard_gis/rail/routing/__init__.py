"""Stage 3: find the shortest routes between the yards, report on them and store them."""

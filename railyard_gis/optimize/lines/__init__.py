"""Routes and tolls for a problem whose lines have bottlenecks."""

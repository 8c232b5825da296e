"""Linear models with regions, and the routes that solve them. Internal."""

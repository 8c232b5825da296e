"""The choice of a route, and the routes. Each solves one part of a problem."""

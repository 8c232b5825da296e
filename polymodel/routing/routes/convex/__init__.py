"""The routes for an objective with convex terms, where grouping does not apply."""

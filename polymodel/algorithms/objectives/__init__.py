"""Separable convex objectives: their values, their slopes, and where a slope is met."""

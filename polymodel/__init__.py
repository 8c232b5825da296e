"""Polymatroid constraints for Pyomo and CVXPY, solved by the grouping algorithm."""

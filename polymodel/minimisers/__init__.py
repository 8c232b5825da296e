"""Submodular minimisation: the chain of minors, and a method for each structure."""

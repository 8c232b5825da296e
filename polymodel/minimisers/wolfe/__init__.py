"""The Fujishige-Wolfe minimum-norm point, for a function with no structure."""

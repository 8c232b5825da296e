"""Flow networks that a model writes as ordinary rows.

`_find` takes the steps, each of which is a file. `_glance` turns most other models away, `_aliases`
merges the quantities that are one another in disguise, `_nesting` takes sums out of the sums that
hold them, `_graph` scales what is left into nodes and arcs, and `_costs` moves the objective onto
the arcs at one node. `_whole` deals with integers, and `_proof` checks an answer against the
original rows. The steps use numpy and SciPy alone, so a search that fails loads no compiler.
"""

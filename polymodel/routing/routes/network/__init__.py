"""The grouping route for a model without a region, whose rows are a flow network."""

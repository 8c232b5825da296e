"""What a problem is, and the reductions that make a simpler one of it."""

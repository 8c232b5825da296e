"""The generation route: columns or cuts, made as they are needed, for any function."""

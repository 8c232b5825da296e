"""Grouping, minimisation, mixtures and certificates. Internal: import from ``polymodel``."""

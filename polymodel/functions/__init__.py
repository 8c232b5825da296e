"""What f is: one family a file, and the algebra. Internal: import from ``polymodel``."""

"""Long sums of floats that keep their last digit."""

from polymodel.kernels._compile import kernel


@kernel
def add(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add a term, and keep what rounding loses, by Knuth's two-sum."""
    new = total + term
    added = new - total
    return new, lost + ((total - (new - added)) + (term - added))

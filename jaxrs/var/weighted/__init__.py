"""A VAR around switching means, whose series count unequally in deciding the regime."""

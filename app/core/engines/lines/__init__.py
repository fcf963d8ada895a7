"""Lines of business, each entering a sum through the law of its own total."""

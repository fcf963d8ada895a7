"""The distribution of a total loss, whichever engine computes it."""

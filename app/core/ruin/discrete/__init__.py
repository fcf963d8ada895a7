"""The compound binomial process."""

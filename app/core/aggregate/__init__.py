"""Loss distributions, and the engines that compute them."""

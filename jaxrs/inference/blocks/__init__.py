"""The conditional distributions that Gibbs blocks draw from, one to a file."""

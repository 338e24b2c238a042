"""From series as they are published to what a model of the cycle takes."""

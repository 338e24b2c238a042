"""A default that can be told from the same number when a user gives it."""


class Default(int):
    """A number that the user did not choose, so that `draws="auto"` may choose another."""


WARMUP = Default(1000)

"""Running chains on every core or device, and working through their draws."""

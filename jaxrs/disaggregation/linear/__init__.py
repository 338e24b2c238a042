"""The linear methods: Chow-Lin, Fernandez, Litterman, Denton and their kin."""

"""The signals to be fitted, as rows of a regression and as whole records for filtering."""

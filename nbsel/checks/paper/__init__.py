"""A file for each claim of Meinshausen and Bühlmann (2006)."""

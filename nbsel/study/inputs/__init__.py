"""A study file, and the models, estimators and code that it names."""

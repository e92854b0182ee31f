"""`scan`: a family of models along one parameter."""

"""Tests and intervals for the partial correlation of every pair."""

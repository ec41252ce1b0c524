"""Solids that users give as files of facets: their repair, their place, and what is inside."""

"""The results page: one HTML file for a study, and a small one for a result in a notebook."""

"""The preview page: one HTML file that shows the data at several strengths."""

"""The four functions and their result types."""

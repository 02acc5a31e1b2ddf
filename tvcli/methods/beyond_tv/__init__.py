"""Methods for the penalties other than plain TV."""

"""Chan, Zhou and Chan: Newton's method with continuation."""

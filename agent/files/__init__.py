"""The one place that reads text, numbers, times, JSON and CSV, and that words a validation error."""

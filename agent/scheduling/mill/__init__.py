"""Mills: lines with any stages, and any machines at each."""

"""The search behind the `best` policy: methods that take turns to improve one plan and one bound."""

"""The parts of `tubeflow solve`: reading planners' files, and showing plans."""

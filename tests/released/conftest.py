collect_ignore = ["make.py"]  # A script for the release to run.

"""The files between the workflow's steps."""

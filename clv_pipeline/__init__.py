"""The ways to start the pipeline, under a name that no project's own folder has.

`flows` and `validation` are common names, so nothing here imports them before it has made sure that they are ours.
"""

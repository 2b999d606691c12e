"""The shared sections of a project file, and the inputs and stocks that they lead to."""

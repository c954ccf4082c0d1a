"""The command's two jobs as functions, and the objects that they return."""

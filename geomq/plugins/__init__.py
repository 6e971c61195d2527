"""The built-in plugins. They register as a third party does."""

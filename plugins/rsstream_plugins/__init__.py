"""The built-in plugins, a folder for each kind of stage. They are found through entry points."""

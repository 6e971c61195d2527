# Collecting the sources for doctests would import them from here, and hide the installed packages.
collect_ignore_glob = ["*/src", "*/build"]

"""What is the same for every plugin: hooks, the registry, dispatch, and the solving and checking of programs."""

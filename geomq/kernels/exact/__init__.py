"""The compiled exact stage: Wolfe's method in long integers, for what floats leave open in up to three dimensions."""

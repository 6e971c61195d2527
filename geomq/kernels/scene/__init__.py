"""The compiled part of a scene: placing its members, the pairs of them that are near, and the verdicts of those."""

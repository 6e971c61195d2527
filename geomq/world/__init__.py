"""Things made of many shapes: scenes, and the contacts and impulses of bodies."""

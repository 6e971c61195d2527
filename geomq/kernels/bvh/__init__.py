"""Trees of bounding boxes, and their searches. Segments and points are cells too, written as flat triangles."""

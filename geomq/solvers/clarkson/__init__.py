"""Clarkson's algorithm in its German and Swiss forms, over violator spaces and as backends."""

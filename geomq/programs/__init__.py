"""The programs that queries are stated as, and the checks of their solutions."""

"""The server. It knows the page's files and its messages, and nothing of flocks."""

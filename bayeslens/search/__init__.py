"""The modes of a posterior, found before sampling."""

"""The steps whose results `total` adds."""

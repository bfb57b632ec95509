"""The page of `flockjax view`, and the server behind it."""

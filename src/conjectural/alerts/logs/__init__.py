"""Reading logs, in three layers: containers hold files, envelopes wrap records, and records are alerts.

Each container and envelope is one file in its folder, and is listed in that folder's `__init__.py`. `records`
has the syntaxes that products share, and `products` one declaration for each. Nothing else names a product.
"""

"""The tabs that every page has: data, scenarios, sample and downloads. `spec` is what a page tells them."""

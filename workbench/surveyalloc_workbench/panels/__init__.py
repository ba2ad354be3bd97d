"""The tabs that every page has: data, scenarios, sample and downloads."""

"""What the stock widgets cannot do in the browser: large transfers, warnings and the style sheet."""

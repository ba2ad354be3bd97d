"""The answers beside their plan: its own estimator, whether its promise held, and the next round."""

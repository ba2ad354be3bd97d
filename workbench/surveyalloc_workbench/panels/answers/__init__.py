"""The step Answers: from the returned file to weights, the promise, estimates and the files to hand over."""

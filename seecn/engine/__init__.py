"""From a scenario to a finished run: the model, the engines and the run loop."""

"""The simulator, in the order that data flows: inputs, engine, outputs, studies, then report and verify."""

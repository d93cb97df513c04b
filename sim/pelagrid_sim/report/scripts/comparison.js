// A comparison's page has no controls.

draw(chartsOf());

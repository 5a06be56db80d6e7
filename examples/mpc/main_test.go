package main

import "testing"

func TestLoopBringsThePendulumUpright(t *testing.T) {
	if err := run(t.Output()); err != nil {
		t.Fatal(err)
	}
}

package halt

import (
	"errors"
	"io"
	"testing"
)

func TestCatchReturnsWhatHalted(t *testing.T) {
	turns := 0
	err := Catch(func() {
		If(nil)
		Poll(nil).Now()
		for ; turns < 5000; turns++ {
			Poll(func() { If(io.EOF) }).Every(turns)
		}
	})
	if !errors.Is(err, io.EOF) || turns != 1023 {
		t.Errorf("halted by %v after %d turns", err, turns)
	}
}

func TestOtherPanicsPassThrough(t *testing.T) {
	defer func() {
		if r := recover(); r != "bug" {
			t.Errorf("recovered %v", r)
		}
	}()
	t.Errorf("caught %v", Catch(func() { panic("bug") }))
}

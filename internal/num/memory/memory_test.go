package memory

import (
	"errors"
	"testing"
)

func TestRefusalGivesNeedAndAdvice(t *testing.T) {
	defer Assume(100 << 20)()
	if err := Check(100 << 20); err != nil {
		t.Errorf("what fits is refused: %v", err)
	}
	err := CheckWith(3<<29, "use less")
	want := "not enough memory: about 1.5 GiB more is needed, and this machine's memory leaves 100 MiB; use less"
	if _, typed := errors.AsType[*Error](err); !typed || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestSmallNeedAsksNothing(t *testing.T) {
	defer Assume(0)()
	if err := Check(1 << 20); err != nil {
		t.Error(err)
	}
}

func TestMeterAddsUpSmallNeeds(t *testing.T) {
	defer Assume(0)()
	var meter Meter
	granted := 0
	for granted < 100 && meter.Add(1<<20, "") == nil {
		granted++
	}
	if granted != 7 {
		t.Errorf("%d MiB were granted unasked", granted)
	}
}
